import { describe, test } from 'vitest';
import { isThorough } from '../support/search.ts';
import { target } from '../support/targets.ts';
import { cases } from './cases/index.ts';

/** Plain loops take long over these, which test code that every backend shares. */
const SLOW = /^faults: an abort|^gp: exact variances|^neighbours: (update|times|a query)|cannot be explained/;

describe.each([
  { kind: 'reference', precision: 'f64' },
  { kind: 'wasm', precision: 'f32' },
  { kind: 'wasm', precision: 'f64' },
])('$kind in $precision', (options) => {
  const run = target(options);
  for (const [name, testCase] of Object.entries(cases))
    if (options.kind !== 'reference' || !SLOW.test(name) || isThorough) test(name, () => run(testCase));
});
