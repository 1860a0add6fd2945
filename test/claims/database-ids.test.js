const { Long, ObjectId, UUID } = require('bson');
const { ClaimsIdentity, ClaimsPrincipal, createAuth, policy } = require('express-policy-auth');
const { withCode } = require('../support/kit');

const HEX = '507f1f77bcf86cd799439011';
const UUID_TEXT = '123e4567-e89b-42d3-a456-426614174000';
const LARGE = '9007199254740993';
const principalOf = (user) => new ClaimsPrincipal([new ClaimsIdentity(user)]);

describe.each([
  ['an ObjectId', new ObjectId(HEX), HEX],
  ['a UUID', new UUID(UUID_TEXT), UUID_TEXT],
  ['a Long', Long.fromString(LARGE), LARGE],
  ['a BigInt', BigInt(LARGE), LARGE],
  ['an object whose JSON is text', { toJSON: () => 'abc' }, 'abc'],
])('%s', (_title, id, text) => {
  test('is its text in id, _id, roles and claims', () => {
    expect(principalOf({ _id: id }).id).toBe(text);
    expect(principalOf({ id, roles: [id], claims: { org: id, teams: [id, 'b'] } }).toJSON()).toMatchObject({
      id: text,
      roles: [text],
      claims: { org: text, teams: [text, 'b'] },
    });
  });

  test('can be the value that is asked for', async () => {
    const user = principalOf({ claims: { org: text } });
    const passes = async (who) =>
      (await createAuth().evaluate(who, policy().requireClaim('org', id))).succeeded;
    expect([
      user.hasClaim('org', id),
      await passes(user),
      await passes({ claims: { org: 'other' } }),
    ]).toEqual([true, true, false]);
  });
});

test('ids inside an object claim are text in its JSON', () => {
  const user = principalOf({ claims: { org: { id: new ObjectId(HEX), size: 7n } } });
  expect(user.claim('org')).toBe(`{"id":"${HEX}","size":"7"}`);
});

test('id goes before _id', () => expect(principalOf({ id: 0, _id: new ObjectId(HEX) }).id).toBe('0'));

test('an _id that is no id is ignored like any other field', () => {
  expect(principalOf({ _id: { region: 'eu', number: 1 } }).id).toBeUndefined();
});

test.each([
  ['a Buffer, whose text would be the same for many ids', Buffer.from([0xff])],
  ['a whole record', { toJSON: () => ({ name: 'Ann' }), toString: () => 'Ann' }],
  ['a date', new Date(0)],
])('%s, is no id', (_title, id) => {
  expect(() => principalOf({ id })).toThrow(withCode('ERR_AUTH_INVALID_USER', '"id"'));
});
