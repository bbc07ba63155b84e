import { UnauthorizedException, createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import type { Token } from '../staff/staff.api.js';

/** The caller's token, unchecked: only the server can verify it. */
export const BearerToken = createParamDecorator((_data: unknown, context: ExecutionContext): Token => {
  const { authorization } = context.switchToHttp().getRequest<IncomingMessage>().headers;
  if (authorization === undefined) return undefined;
  const token = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
  if (!token) {
    throw new UnauthorizedException('The Authorization header must be "Bearer" and an access token');
  }
  return token;
});
