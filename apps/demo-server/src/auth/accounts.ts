import type { UserRecord } from 'nest-rsocket/security';

/** For the demo only: the passwords are `ada-demo` and `bob-demo`. `hashPassword` makes such hashes. */
export const ACCOUNTS: UserRecord[] = [
  {
    username: 'ada',
    password: '{bcrypt}$2b$10$ZLFdjCj44KKLv6E0iAeEvuXsoLRtEunJNjC/XYWo7abYHztjWX82i',
    roles: ['ADMIN'],
  },
  {
    username: 'bob',
    password: '{bcrypt}$2b$10$OpN87flUkZ1YZwHmzUZu.uTbyfMMetB/JWkNrPNG3THfFkgpSXlty',
    roles: ['USER'],
  },
];
