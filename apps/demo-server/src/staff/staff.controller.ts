import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { Handle } from 'nest-rsocket';
import type { Input } from 'nest-rsocket/contract';
import { CurrentUser, Principal, Roles } from 'nest-rsocket/security';
import { staff, type Account, type Employee } from '../../../demo-contract/src/index.js';
import { StaffService } from './staff.service.js';

/** Shows both ways to ask for a role: `@Roles` here, and for `hire.v1` and `fire.v1` a rule in AuthModule. */
@Controller()
export class StaffController {
  constructor(private readonly staff: StaffService) {}

  @Roles('USER', 'ADMIN')
  @Handle(staff.info)
  info(@CurrentUser() { name, roles }: Principal): Account {
    return { name, roles };
  }

  @Roles('USER', 'ADMIN')
  @Handle(staff.list)
  async *list(): AsyncGenerator<Employee> {
    yield* this.staff.all();
  }

  @Handle(staff.hire)
  hire(@Payload() { name }: Input<typeof staff.hire>): Employee {
    return this.staff.hire(name);
  }

  @Handle(staff.fire)
  fire(@Payload() { id }: Input<typeof staff.fire>): Employee {
    return this.staff.fire(id);
  }
}
