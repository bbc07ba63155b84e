import { Module } from '@nestjs/common';
import { RSocketClientModule } from 'nest-rsocket';
import { serverUrl } from '../server-url.js';
import { StaffApi } from './staff.api.js';
import { StaffTour } from './staff.tour.js';

@Module({
  imports: [RSocketClientModule.registerAsync({ useFactory: () => ({ url: serverUrl() }) })],
  providers: [StaffApi, StaffTour],
  exports: [StaffApi],
})
export class StaffModule {}
