import { describeContract } from '../../conformance/contract/index.js';
import { useEmbeddedStore } from '../../conformance/harness/stores.js';

describeContract(await useEmbeddedStore());
