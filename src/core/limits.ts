/** The largest inputs taken. Past one, the refusal comes before any large allocation. */
export const LIMITS = {
  rows: 200_000_000,
  columns: 32_768,
  /** Rows × columns of any one matrix: the longest typed array that every runtime allows. */
  entries: 2 ** 31 - 1,
  rank: 16_384,
  neighbours: 2048,
  /** The codes of one category, each of which takes a column; and the classes of a classifier, each of which takes a GP. */
  codes: 1024,
  kernelDepth: 16,
  kernelTerms: 64,
  modelBytes: 2 ** 31 - 1,
} as const;
