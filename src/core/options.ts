/** Checks options objects against a table of rules, so that a misspelt or ill-typed option never passes. */
import { invalid, show } from './errors.js';
import { isArrayLike } from './points.js';

export interface Rule {
  test(value: unknown): boolean;
  /** Completes "it must be …". */
  expected: string;
}

export type Rules<Options> = Record<keyof Options, Rule>;

export function number(expected: string, test: (value: number) => boolean): Rule {
  return { expected, test: (value) => Number.isFinite(value) && test(value as number) };
}

export function wholeNumber(least: number): Rule {
  return number(`a whole number of at least ${least}`, (value) => Number.isInteger(value) && value >= least);
}

export function oneOf(...values: readonly unknown[]): Rule {
  return { expected: `one of ${values.map(show).join(', ')}`, test: (value) => values.includes(value) };
}

export function either(a: Rule, b: Rule): Rule {
  return { expected: `${a.expected}, or ${b.expected}`, test: (value) => a.test(value) || b.test(value) };
}

export function arrayOf(rule: Rule): Rule {
  return {
    expected: `a non-empty array in which each is ${rule.expected}`,
    test: (value) =>
      isArrayLike(value) && rule.test(value[0]) && Array.from(value).every((entry) => rule.test(entry)),
  };
}

export function ofType(type: 'function' | 'string' | 'boolean'): Rule {
  return { expected: `a ${type}`, test: (value) => typeof value === type };
}

/** An object of a kind that is recognised by one of its members. */
export function objectWith(member: string, expected: string): Rule {
  return { expected, test: (value) => typeof value === 'object' && value !== null && member in value };
}

export const finite = number('a finite number', () => true);
export const positive = number('a finite number above 0', (value) => value > 0);
export const nonNegative = number('a finite number of at least 0', (value) => value >= 0);
export const seed = number('a whole number', Number.isSafeInteger);
/** A count that is capped by the number of rows, so that Infinity means all of them. */
export const count: Rule = {
  ...wholeNumber(0),
  test: (value) => value === Infinity || wholeNumber(0).test(value),
};
/** An array whose entries are checked when it is read, against its expected length. */
export const array: Rule = { expected: 'an array of numbers', test: isArrayLike };

export function checkValue(value: unknown, rule: Rule, name: string): void {
  if (rule.test(value)) return;
  const shown =
    isArrayLike(value) && value.length <= 8 ? `[${Array.from(value, show).join(', ')}]` : show(value);
  throw invalid(`${name} is ${shown}; it must be ${rule.expected}.`);
}

/** Returns a shallow copy without the entries that are undefined. */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  rules: Rules<Options>,
  owner: string,
): Options {
  if (options === undefined) return {} as Options;
  if (typeof options !== 'object' || options === null || isArrayLike(options)) {
    throw invalid(`the options of ${owner} are ${show(options)}; they must be an object.`);
  }
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [key, value] of entries) {
    if (!Object.hasOwn(rules, key)) {
      throw invalid(`${owner} has no option ${show(key)}; its options are ${Object.keys(rules).join(', ')}.`);
    }
    checkValue(value, rules[key as keyof Options], `${owner}: ${key}`);
  }
  return Object.fromEntries(entries) as Options;
}
