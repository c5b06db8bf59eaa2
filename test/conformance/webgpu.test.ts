// Runs on whatever adapter Dawn finds, and fails if there is none.
import { test } from 'vitest';
import { requestAdapter } from '../../src/backends/webgpu/adapter.ts';
import { target } from '../support/targets.ts';
import { cases } from './cases/index.ts';
import { gpuCases } from './gpu-cases.ts';

const newDevice = async () => (await requestAdapter()).requestDevice();
const run = target({ kind: 'webgpu', device: await newDevice() });

for (const [name, testCase] of Object.entries({ ...cases, ...gpuCases(newDevice) }))
  test(name, () => run(testCase));
