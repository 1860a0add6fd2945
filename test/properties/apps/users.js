// A user is named by their roles, as in 'red+staff'. `undefined` is nobody.
const ROLES = ['red', 'blue', 'staff', 'owner'];

const userOf = (name) => name && { name, roles: name.split('+') };

const meets = (name, needs) => name !== undefined && (needs === 'user' || name.split('+').includes(needs));

/** The user who has everything but this. */
const lacking = (needs) => (needs === 'user' ? undefined : ROLES.filter((role) => role !== needs).join('+'));

const USERS = [undefined, 'guest', ...ROLES.map(lacking), ROLES.join('+')];

const anyUser = ({ chance, pick }) => (chance(0.45) ? undefined : pick(USERS.slice(1, -1)));

module.exports = { USERS, userOf, meets, lacking, anyUser };
