import { fileURLToPath } from 'node:url';

/** The commit that programs and peers must stay compatible with. */
export const RELEASED_COMMIT = '6245af15dc446f21dce36960f3144e85214c6e30';

/** Inside the checkout, so that Node finds the checkout's node_modules from there. */
export const RELEASED_FOLDER = fileURLToPath(new URL('../../target/released', import.meta.url));
