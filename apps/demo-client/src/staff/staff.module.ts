import { Module } from '@nestjs/common';
import { RSocketClientModule } from 'nest-rsocket';
import { serverUrl } from '../server-url.js';
import { StaffApi } from './staff.api.js';
import { StaffTour } from './staff.tour.js';

/** An HTTP caller would rather hear 503 than wait out a long reconnect. */
const limits = { waitTimeout: 1000 };

@Module({
  imports: [RSocketClientModule.registerAsync({ useFactory: () => ({ url: serverUrl(), limits }) })],
  providers: [StaffApi, StaffTour],
  exports: [StaffApi],
})
export class StaffModule {}
