/** What training has to say about the noise. */

export interface Caveats {
  /** The noise, if it was neither given nor fitted. */
  assumedNoise?: number;
  /** The noise, if it ended on a floor that is large beside y's variance. */
  flooredNoise?: number;
  /** The rows that only repeat another, if they are many enough to have misled the fit of the noise. */
  copies?: number;
}

export function noiseWarnings({ assumedNoise, flooredNoise, copies }: Caveats): string[] {
  const warnings: string[] = [];
  if (assumedNoise) {
    warnings.push(
      `no noise was given and none was fitted, so a noise of ${Number(assumedNoise.toPrecision(3))} is assumed. ` +
        'Give the noise, or let it be fitted to a y that varies.',
    );
  }
  if (flooredNoise) {
    warnings.push(
      `y is so far from the prior mean that no noise under ${Number(flooredNoise.toPrecision(3))} could be fitted, ` +
        'which may hide the signal. Give a mean that is nearer to y, or leave it out.',
    );
  }
  if (copies) {
    warnings.push(
      `${copies} rows are exact copies of others, in both x and y. Each counts as a new reading, so the fitted noise ` +
        'is too large for one. Remove them if they were copied by mistake.',
    );
  }
  return warnings;
}
