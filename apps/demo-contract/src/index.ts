// The demo's routes and their data. The server, the client and the page all import this.
export * from './radar.js';
export * from './radio.js';
export * from './staff.js';
