import { gaussianWorkload, planarWorkload } from '../dist/check.js';

export const standard = (rows = 100_000) => gaussianWorkload(rows, 8, 512);

/** Each makes a workload, with the precision to run it in. */
export const WORKLOADS = {
  Standard: () => standard(),
  'Standard, f64': () => {
    const { x, ...rest } = standard();
    return { ...rest, x: { ...x, data: Float64Array.from(x.data) }, precision: 'f64' };
  },
  '2-D, Matérn 3/2': () => planarWorkload(100_000, 512),
  '128-D': () => gaussianWorkload(100_000, 128, 512),
  '2,000 points, rank 64': () => gaussianWorkload(2000, 8, 64),
};

/** Enough for the engine to warm up. */
export const repeatsFor = ({ x }) => (x.shape[0] < 10_000 ? 200 : 3);
