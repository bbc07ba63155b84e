import { describeDeployment } from './resilience/deployment.js';
import { describeLease } from './resilience/lease.js';
import { describeRestart } from './resilience/restart.js';
import { describeResume } from './resilience/resume.js';
import { describeShutdown } from './resilience/shutdown.js';
import { LATEST_BOOT } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

// One spec, so that the groups share a JVM.
describe(`staying up with Spring Boot ${LATEST_BOOT}`, () => {
  const spring = useSpringPeer(LATEST_BOOT);
  describeResume(spring);
  describeLease(spring);
  describeShutdown(spring);
  describeDeployment(spring);
  describeRestart(spring);
});
