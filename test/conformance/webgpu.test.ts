// Runs on whatever adapter Dawn finds, and fails if there is none.
import { test } from 'vitest';
import { requestAdapter } from '../../src/backends/webgpu/adapter.ts';
import { casesOf, runCase } from './suite.ts';

const newDevice = async () => (await requestAdapter()).requestDevice();

for (const name of Object.keys(casesOf('webgpu'))) test(name, () => runCase(newDevice, 'webgpu', name));
