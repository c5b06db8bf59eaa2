export type ErrorCode =
  | 'invalid-input'
  | 'not-positive-semidefinite'
  | 'backend-unavailable'
  | 'out-of-memory'
  | 'device-lost'
  | 'not-converged'
  | 'disposed'
  | 'invalid-model';

/** Every failure that pivchol reports. Branch on `code`; the message is for people. */
export class PivcholError extends Error {
  override readonly name = 'PivcholError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

export function invalid(message: string): PivcholError {
  return new PivcholError('invalid-input', message);
}

export function disposed(noun: string): PivcholError {
  return new PivcholError('disposed', `this ${noun} has been disposed; make a new one.`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A short rendering of any value, for error messages. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  return 'length' in value ? `an array of length ${String(value.length)}` : 'an object';
}
