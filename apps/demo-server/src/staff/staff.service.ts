import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import type { Employee } from '../../../demo-contract/src/index.js';

const MAX_STAFF = 100;

@Injectable()
export class StaffService {
  private readonly employees = new Map<number, Employee>();
  private lastId = 0;

  constructor() {
    for (const name of ['Ada', 'Bob', 'Cleo', 'Dev', 'Elif']) this.hire(name);
  }

  all(): Iterable<Employee> {
    return this.employees.values();
  }

  hire(name: string): Employee {
    if (this.employees.size >= MAX_STAFF) {
      throw new ConflictException(`All ${MAX_STAFF} posts are filled. Fire someone first`);
    }
    const employee = { id: ++this.lastId, name };
    this.employees.set(employee.id, employee);
    return employee;
  }

  fire(id: number): Employee {
    const employee = this.employees.get(id);
    if (!employee) throw new NotFoundException(`No employee has the id ${id}`);
    this.employees.delete(id);
    return employee;
  }
}
