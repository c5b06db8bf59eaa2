import { fileURLToPath } from 'node:url';
import { createRunnableDevEnvironment, resolveConfig } from 'vite';
import { wasm } from './vite-plugins.js';

const environments = {
  source: { consumer: 'server', dev: { moduleRunnerTransform: true }, resolve: { external: true } },
};
const config = await resolveConfig(
  { configFile: false, logLevel: 'error', plugins: [wasm()], environments },
  'serve',
);
// It stays open, since a module may import another later.
const environment = createRunnableDevEnvironment('source', config, {
  runnerOptions: { hmr: false },
  hot: false,
});
await environment.init();

/** Imports a TypeScript module of src/, which Node 20 cannot do by itself, without waiting for a build. */
export function importSource(path) {
  return environment.runner.import(fileURLToPath(new URL(`../src/${path}`, import.meta.url)));
}
