// The user's credentials stay in the environment only when the user's store is under test.
import { inject } from 'vitest';

if (!inject('stores').some((it) => it.usersOwn)) await import('../../support/offline.js');
