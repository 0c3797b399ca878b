import { describeContract } from '../../conformance/contract/index.js';
import { useStore } from '../../conformance/harness/stores.js';

describeContract(await useStore({ kind: 's3' }));
