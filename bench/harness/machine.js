import { availableParallelism, cpus, release, totalmem, type } from 'node:os';
import { GiB } from '../units.js';

/** What a reader needs to know of the machine. */
export const describeMachine = () =>
  [
    `${availableParallelism()} cores of ${cpus()[0].model}`,
    `${Math.round(totalmem() / GiB)} GiB`,
    `${type()} ${release().split('-')[0]}`,
    `Node ${process.versions.node}`,
  ].join(', ');
