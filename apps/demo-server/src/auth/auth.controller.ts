import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { Handle, RSocketContext } from 'nest-rsocket';
import type { Input } from 'nest-rsocket/contract';
import { CurrentUser, Principal, TokenService, type Tokens } from 'nest-rsocket/security';
import { auth } from '../../../demo-contract/src/index.js';

@Controller()
export class AuthController {
  constructor(private readonly tokens: TokenService) {}

  /** With the address, wrong guesses from one place do not pause the user elsewhere. */
  @Handle(auth.signIn)
  signIn(
    @Payload() { username, password }: Input<typeof auth.signIn>,
    @Ctx() context: RSocketContext,
  ): Promise<Tokens> {
    return this.tokens.signIn(username, password, context.connection.address);
  }

  @Handle(auth.refresh)
  refresh(@Payload() { refreshToken }: Input<typeof auth.refresh>): Promise<Tokens> {
    return this.tokens.refresh(refreshToken);
  }

  @Handle(auth.signOut)
  signOut(@CurrentUser() user: Principal): Promise<void> {
    return this.tokens.signOut(user);
  }
}
