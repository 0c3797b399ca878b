// The user's credentials stay in the environment only when the user's store is under test.
import { inject } from 'vitest';

if (!inject('externalStore').usersOwn) await import('../../support/offline.js');
