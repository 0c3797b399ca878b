import type { SendHttp } from './http.js';

/** What differs between Node and a browser. */
export interface Runtime {
  http: SendHttp;
}
