/** What the visitor's machine offers, and how much work to open with. */
import type { BackendInfo, MethodName } from 'pivchol';
import { describeBackend } from '../../src/check/index.js';
import { count } from './format.js';
import type { Workload } from './settings.js';

export interface Hardware {
  cores: number;
  /** Absent without WebGPU, and then `reason` says why. */
  adapter?: { name: string; software: boolean };
  reason?: string;
}

export async function requestAdapter(): Promise<GPUAdapter | null> {
  const { gpu } = navigator;
  return (await gpu.requestAdapter()) ?? gpu.requestAdapter({ featureLevel: 'compatibility' });
}

export async function inspectHardware(): Promise<Hardware> {
  const cores = navigator.hardwareConcurrency || 1;
  if (!navigator.gpu) {
    const reason = isSecureContext ? 'This browser has no WebGPU.' : 'WebGPU needs https or localhost.';
    return { cores, reason };
  }
  const adapter = await requestAdapter().catch(() => null);
  if (!adapter) return { cores, reason: 'This browser offers no WebGPU adapter.' };
  const { vendor, architecture, device, description, isFallbackAdapter } = adapter.info;
  const name = [vendor, architecture, device, description].filter(Boolean).join(' ') || 'unnamed';
  const software = isFallbackAdapter || /swiftshader|llvmpipe|lavapipe|basic.render/i.test(name);
  return { cores, adapter: { name, software } };
}

/** The cost grows as points × rank². A phone counts its slow cores too, so it never gets the largest size. */
export function firstWorkload({ cores, adapter }: Hardware): Workload {
  const hasGpu = adapter?.software === false;
  const handheld = matchMedia('(pointer: coarse)').matches;
  if (!handheld && (hasGpu || cores >= 8)) return { rank: 384, points: 300_000 };
  if (hasGpu || cores >= 4) return { rank: 256, points: 100_000 };
  return { rank: 192, points: 30_000 };
}

export function describeAdapter({ adapter }: Hardware): string {
  return adapter ? `adapter: ${adapter.name}${adapter.software ? ' (software)' : ''}` : 'no GPU adapter';
}

export const METHODS: Record<MethodName, string> = {
  neighbours: 'pivots and neighbours',
  lowRank: 'pivots alone',
  exact: 'the exact GP',
};

/** The status line of a finished run. */
export function describeRun(
  {
    points,
    model,
    seconds,
    backend,
  }: { points: number; model: string; seconds: number; backend: BackendInfo },
  hardware: Hardware,
): string {
  const parts = [`${count(points)} points`, model, `${seconds.toFixed(2)} s`, describeBackend(backend)];
  return [...parts, ...(backend.adapter ? [] : [describeAdapter(hardware)])].join(' · ');
}
