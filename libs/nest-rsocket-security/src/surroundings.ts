import type { Type } from '@nestjs/common';
import type { Audit } from './audit.js';
import type { Principals } from './principal.js';

/** What each part of the module is given besides its own options. */
export interface Surroundings {
  readonly principals: Principals;
  readonly audit: Audit;
  /** The application's provider of a class. It may be made after the module, so ask on first use. */
  resolve<T extends object>(classOrInstance: Type<T> | T): T;
}
