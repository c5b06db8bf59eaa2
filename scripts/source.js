import { fileURLToPath } from 'node:url';
import { runnerImport } from 'vite';
import { wasm } from './vite-plugins.js';

/** Imports a TypeScript module of src/, which Node 20 cannot do by itself, without waiting for a build. */
export async function importSource(path) {
  const file = fileURLToPath(new URL(`../src/${path}`, import.meta.url));
  return (await runnerImport(file, { configFile: false, logLevel: 'error', plugins: [wasm()] })).module;
}
