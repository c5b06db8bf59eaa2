/** The kernel that --kernel and --lengthscale describe. */
import { invalid, messageOf } from '../core/errors.js';
import { positive } from '../core/constraints.js';
import * as pivchol from '../index.js';
import type { Kernel } from '../index.js';
import { choiceFlag, numberFlag } from './flags.js';

type Lengthscale = number | number[];

const NAMED = {
  rbf: (lengthscale) => pivchol.rbf({ lengthscale }),
  matern: (lengthscale) => pivchol.matern({ lengthscale }),
  matern12: (lengthscale) => pivchol.matern({ nu: 0.5, lengthscale }),
  matern32: (lengthscale) => pivchol.matern({ nu: 1.5, lengthscale }),
  matern52: (lengthscale) => pivchol.matern({ nu: 2.5, lengthscale }),
  rationalQuadratic: (lengthscale) => pivchol.rationalQuadratic({ lengthscale }),
  laplacian: (lengthscale) => pivchol.laplacian({ lengthscale }),
  periodic: (lengthscale) => pivchol.periodic({ lengthscale }),
  linear: () => pivchol.linear(),
  polynomial: () => pivchol.polynomial(),
} satisfies Record<string, (lengthscale: Lengthscale) => Kernel>;

export const KERNEL_HELP = `rbf, matern12, matern32, matern52, rationalQuadratic, laplacian, periodic,
                      linear, polynomial, or JSON such as {"type":"periodic","period":365.25}`;

/**
 * Checks the flags now, and returns the rest of the job for when the table's width is known. That takes the
 * lengthscale to use if the flags give none.
 */
export function kernelFlags(text: string, lengthscales?: string): (fallback: Lengthscale) => Kernel {
  const given = lengthscales?.split(',').map((part) => numberFlag('--lengthscale', part, positive) as number);
  if (text.trimStart().startsWith('{')) {
    if (given) throw invalid('--lengthscale cannot go with a kernel in JSON; put it in the JSON.');
    const kernel = fromJson(text);
    return () => kernel;
  }
  choiceFlag('--kernel', text, Object.keys(NAMED));
  const make = NAMED[text as keyof typeof NAMED];
  if (given && !('lengthscale' in make(1))) throw invalid(`--kernel ${text} has no --lengthscale.`);
  return (fallback) => make(given?.length === 1 ? given[0] : (given ?? fallback));
}

function fromJson(text: string): Kernel {
  try {
    // `sum` checks its terms, and fills in their defaults.
    return pivchol.sum(JSON.parse(text)).kernels[0];
  } catch (error) {
    throw invalid(`the JSON of --kernel is not a kernel (${messageOf(error).replace(/\.$/, '')}).`);
  }
}
