import { byId, element, show } from './dom.js';

const TIMEOUT = 10_000;

export function offerSignIn(api) {
  /** Sent with each call that needs it, since the connection itself is anonymous. */
  let options;

  async function signIn() {
    const credentials = { username: byId('username').value, password: byId('password').value };
    const { accessToken } = await api.signIn(credentials, { timeout: TIMEOUT });
    options = { auth: { token: accessToken }, timeout: TIMEOUT };
    const { name, roles } = await api.info(options);
    const staff = [];
    for await (const employee of api.list(options)) {
      staff.push(element('li', employee.name));
    }
    show('user', `${name} (${roles.join(', ')})`);
    byId('staff').replaceChildren(...staff);
    byId('password').value = '';
    showAccount(true);
  }

  async function signOut() {
    showAccount(false);
    await api.signOut(options);
  }

  byId('sign-in').addEventListener('submit', reporting(signIn));
  byId('sign-out').addEventListener('click', reporting(signOut));
}

function showAccount(isSignedIn) {
  byId('sign-in').hidden = isSignedIn;
  byId('account').hidden = !isSignedIn;
}

function reporting(action) {
  return (event) => {
    event.preventDefault();
    show('account-error', '');
    action().catch((error) => show('account-error', error.message));
  };
}
