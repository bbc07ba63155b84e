import { Module } from '@nestjs/common';
import { randomBytes } from 'node:crypto';
import { RSocketSecurityModule } from 'nest-rsocket/security';
import { ACCOUNTS } from './accounts.js';
import { AuthController } from './auth.controller.js';

@Module({
  imports: [
    RSocketSecurityModule.forRootAsync({
      useFactory: () => ({
        simple: { users: ACCOUNTS },
        jwt: { secret: process.env.JWT_SECRET ?? randomBytes(32) },
        tokens: {},
        // Anyone may connect, so that one connection can carry many callers' tokens.
        // prettier-ignore
        rules: (rules) => rules
          .setup().permitAll()
          .route('radar.**', 'radio.*', 'signin.v1', 'refresh.v1').permitAll()
          .route('hire.v1', 'fire.v1').hasRole('ADMIN')
          .route('nest-rsocket.reflection').hasAnyRole('USER', 'ADMIN')
          .anyRequest().authenticated(),
      }),
    }),
  ],
  controllers: [AuthController],
})
export class AuthModule {}
