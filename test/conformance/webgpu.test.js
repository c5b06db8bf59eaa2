// Runs on whatever adapter Dawn finds, and fails if there is none.
import { test } from 'vitest';
import { requestAdapter } from '../../src/backends/webgpu/adapter.ts';
import { target } from '../support/targets.js';
import { cases } from './cases/index.js';
import { gpuCases } from './gpu-cases.js';

const newDevice = async () => (await requestAdapter()).requestDevice();
const run = target({ kind: 'webgpu', device: await newDevice() });

for (const [name, testCase] of Object.entries({ ...cases, ...gpuCases(newDevice) }))
  test(name, () => run(testCase));
