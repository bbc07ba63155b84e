import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { CurrentUser, Principal, Roles } from 'nest-rsocket/security';
import { FireDto, HireDto } from './staff.dto.js';
import { StaffService, type Employee } from './staff.service.js';

/** Shows both ways to ask for a role: `@Roles` here, and for `hire.v1` and `fire.v1` a rule in AuthModule. */
@Controller()
export class StaffController {
  constructor(private readonly staff: StaffService) {}

  @Roles('USER', 'ADMIN')
  @MessagePattern('info.v1')
  info(@CurrentUser() { name, roles }: Principal): Pick<Principal, 'name' | 'roles'> {
    return { name, roles };
  }

  @Roles('USER', 'ADMIN')
  @MessagePattern('list.v1')
  async *list(): AsyncGenerator<Employee> {
    yield* this.staff.all();
  }

  @MessagePattern('hire.v1')
  hire(@Payload() { name }: HireDto): Employee {
    return this.staff.hire(name);
  }

  @MessagePattern('fire.v1')
  fire(@Payload() { id }: FireDto): Employee {
    return this.staff.fire(id);
  }
}
