/** From the settings to a kernel, and from a fitted kernel back to settings. */
import {
  laplacian,
  matern,
  periodic,
  product,
  rbf,
  sum,
  type Hyperparameters as Fitted,
  type Kernel,
} from 'pivchol';
import type { Dataset, Hyperparameters } from '../data/dataset.js';
import { rounded } from '../page/controls.js';
import type { Settings } from '../page/settings.js';

export function stationary(name: Settings['kernel'], lengthscale: number | number[], variance = 1): Kernel {
  if (name === 'rbf') return rbf({ lengthscale, variance });
  if (name === 'laplacian') return laplacian({ lengthscale, variance });
  const nu = ({ matern12: 0.5, matern32: 1.5, matern52: 2.5 } as const)[name];
  return matern({ nu, lengthscale, variance });
}

/** The settings' values where they suit this data set, and its own otherwise. */
export function hyperparametersOf(settings: Settings, { defaults }: Dataset): Hyperparameters {
  const { lengthscale, season, amplitude = defaults.amplitude, noise = defaults.noise } = settings;
  const suited = (given: number[] | undefined, own: number[]): number[] =>
    given?.length === own.length ? given : own;
  return {
    lengthscale:
      lengthscale?.length === 1
        ? defaults.lengthscale.map(() => lengthscale[0])
        : suited(lengthscale, defaults.lengthscale),
    amplitude,
    noise,
    season: settings.cycle && defaults.season ? suited(season, defaults.season) : undefined,
  };
}

/** A note for each list in the settings that `hyperparametersOf` passes over. */
export function unsuited({ lengthscale, season }: Settings, { defaults }: Dataset): string[] {
  const names = [
    ...(lengthscale && ![1, defaults.lengthscale.length].includes(lengthscale.length) ? ['lengthscale'] : []),
    ...(season && season.length !== defaults.season?.length ? ['season'] : []),
  ];
  return names.map(
    (name) => `The link's ${name} has the wrong number of values for this data, so it is not used.`,
  );
}

export function kernelOf(
  name: Settings['kernel'],
  { lengthscale, amplitude, season }: Hyperparameters,
): Kernel {
  const trend = stationary(name, lengthscale, amplitude ** 2);
  if (!season) return trend;
  const [period, smoothness, size, drift] = season;
  const cycle = periodic({ period, lengthscale: smoothness, variance: size ** 2 });
  return sum(trend, product(cycle, rbf({ lengthscale: drift })));
}

/** The inverse of `kernelOf`. */
export function fittedBy({ kernel, noise }: Fitted): Hyperparameters {
  const [trend, cycle, drift] = leaves(kernel);
  const tidy = (value: number): number => rounded(value, 5);
  return {
    lengthscale: trend.lengthscale.map(tidy),
    amplitude: tidy(Math.sqrt(trend.variance)),
    noise: tidy(Math.sqrt(Number(noise))),
    season:
      cycle &&
      [
        cycle.period[0],
        cycle.lengthscale[0],
        Math.sqrt(cycle.variance * drift.variance),
        drift.lengthscale[0],
      ].map(tidy),
  };
}

function leaves(kernel: Kernel): { variance: number; lengthscale: number[]; period: number[] }[] {
  if ('kernels' in kernel) return kernel.kernels.flatMap(leaves);
  const lengthscale = 'lengthscale' in kernel ? [kernel.lengthscale].flat() : [];
  return [
    { variance: kernel.variance, lengthscale, period: 'period' in kernel ? [kernel.period].flat() : [] },
  ];
}
