import { describeContract } from './contract/index.js';
import { describeStores } from './harness/stores.js';

// Its clauses record the answers of these two only.
describeStores(describeContract, ({ kind }) => kind === 's3' || kind === 'ceph');
