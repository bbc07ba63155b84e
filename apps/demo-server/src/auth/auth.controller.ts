import { Controller } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { RSocketContext } from 'nest-rsocket';
import { CurrentUser, Principal, TokenService, type Tokens } from 'nest-rsocket/security';
import { RefreshDto, SignInDto } from './auth.dto.js';

@Controller()
export class AuthController {
  constructor(private readonly tokens: TokenService) {}

  /** With the address, wrong guesses from one place do not pause the user elsewhere. */
  @MessagePattern('signin.v1')
  signIn(@Payload() { username, password }: SignInDto, @Ctx() context: RSocketContext): Promise<Tokens> {
    return this.tokens.signIn(username, password, context.connection.address);
  }

  @MessagePattern('refresh.v1')
  refresh(@Payload() { refreshToken }: RefreshDto): Promise<Tokens> {
    return this.tokens.refresh(refreshToken);
  }

  @EventPattern('signout.v1')
  signOut(@CurrentUser() user: Principal): Promise<void> {
    return this.tokens.signOut(user);
  }
}
