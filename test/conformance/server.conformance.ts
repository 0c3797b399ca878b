import { describeContract } from './contract/index.js';
import { describeStores } from './harness/stores.js';

describeStores(describeContract);
