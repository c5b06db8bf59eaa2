// The cases by backend and name, for the runtimes that have no test runner of their own.
import { target } from '../support/targets.ts';
import { cases } from './cases/index.ts';
import { gpuCases } from './gpu/index.ts';

export const casesOf = (kind, newDevice?) =>
  kind === 'webgpu' ? { ...cases, ...gpuCases(newDevice) } : cases;

const targets = {};

export async function runCase(newDevice, kind, name) {
  targets[kind] ??= target({ kind, device: kind === 'webgpu' ? await newDevice() : undefined });
  await targets[kind](casesOf(kind, newDevice)[name]);
}
