// A program: one instance of the service `radar`, for a test to kill.
import { startRadar } from './radar.js';

const [name, broker] = process.argv.slice(2);
await startRadar(name, broker);
console.log('registered');
