import {
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  HttpStatus,
  Param,
  ParseIntPipe,
  Post,
  UseFilters,
} from '@nestjs/common';
import type { Input } from 'nest-rsocket/contract';
import type { Tokens } from 'nest-rsocket/security';
import { toArray, type Observable } from 'rxjs';
import type { Account, auth, Employee, staff } from '../../../demo-contract/src/index.js';
import { StaffApi, type Token } from '../staff/staff.api.js';
import { BearerToken } from './bearer-token.decorator.js';
import { StatusFilter } from './status.filter.js';

/** The staff API over HTTP. The server validates each body and decides on each token. */
@Controller()
@UseFilters(StatusFilter)
export class GatewayController {
  constructor(private readonly staff: StaffApi) {}

  @Post('signin')
  @HttpCode(HttpStatus.OK)
  signIn(@Body() credentials: Input<typeof auth.signIn>): Promise<Tokens> {
    return this.staff.signIn(credentials);
  }

  @Post('refresh')
  @HttpCode(HttpStatus.OK)
  refresh(@Body() request: Input<typeof auth.refresh>): Promise<Tokens> {
    return this.staff.refresh(request);
  }

  @Post('signout')
  @HttpCode(HttpStatus.ACCEPTED)
  async signOut(@BearerToken() token: Token): Promise<void> {
    // A fire-and-forget cannot report a bad token, so this call does.
    await this.staff.info(token);
    await this.staff.signOut(token);
  }

  @Get('info')
  info(@BearerToken() token: Token): Promise<Account> {
    return this.staff.info(token);
  }

  @Get('staff')
  list(@BearerToken() token: Token): Observable<Employee[]> {
    return this.staff.list(token).pipe(toArray());
  }

  @Post('staff')
  hire(@BearerToken() token: Token, @Body() candidate: Input<typeof staff.hire>): Promise<Employee> {
    return this.staff.hire(token, candidate);
  }

  @Delete('staff/:id')
  fire(@BearerToken() token: Token, @Param('id', ParseIntPipe) id: number): Promise<Employee> {
    return this.staff.fire(token, id);
  }
}
