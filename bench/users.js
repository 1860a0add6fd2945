const USER_COUNT = 1000;
const ROLE = 'Editor';
/** The number of the one user who lacks the role. */
const OUTSIDER = -1;

/** @typedef {{ id: string, name: string, roles: string[], claims: Record<string, string> }} User */

/** @type {(n: number) => User} */
const userAt = (n) => ({
  id: String(n),
  name: `user-${String(n).padStart(7, '0')}`,
  roles: n === OUTSIDER ? ['User'] : ['User', ROLE],
  claims: { dept: 'it' },
});

module.exports = { USER_COUNT, ROLE, OUTSIDER, userAt };
