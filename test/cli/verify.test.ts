// test/package runs it on both backends, from the installed package.
import { expect, test } from 'vitest';
import { withoutDriver } from '../../scripts/browser.js';
import { preload, workspace } from './helpers.ts';

const cli = workspace();

test('a mismatch is a failure, and --json names the check', () => {
  // The reference uses Math.exp, and WebAssembly has its own.
  const node = preload('const { exp } = Math; Math.exp = (x) => exp(1.01 * x);');
  const { status, stdout } = cli.run('verify --backend wasm --json', { node });
  expect(status).toBe(1);
  const { passed, backends } = JSON.parse(stdout);
  expect(passed).toBe(false);
  expect(backends).toMatchObject([{ backend: { kind: 'wasm' }, passed: false }]);
  expect(backends[0].checks).toContainEqual(expect.objectContaining({ name: 'rbf, blocked', passed: false }));
});

test('no adapter is a failure', () => {
  // Hiding the drivers would not do on macOS or Windows, so the adapter is withheld where the library asks for it.
  const node = preload('globalThis.navigator ??= {}; navigator.gpu = { requestAdapter: async () => null };');
  expect(cli.refusal('verify', { node, env: withoutDriver() })).toContain('no WebGPU adapter');
});
