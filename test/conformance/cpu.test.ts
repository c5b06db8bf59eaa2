import { describe, test } from 'vitest';
import { target } from '../support/targets.ts';
import { cases } from './cases/index.ts';

describe.each([
  { kind: 'reference', precision: 'f64' },
  { kind: 'wasm', precision: 'f32' },
  { kind: 'wasm', precision: 'f64' },
])('$kind in $precision', (options) => {
  const run = target(options);
  for (const [name, testCase] of Object.entries(cases)) test(name, () => run(testCase));
});
