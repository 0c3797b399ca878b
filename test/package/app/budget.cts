import { createMemoryBudget } from 'partwise';

export const budget = createMemoryBudget(2 ** 26);
