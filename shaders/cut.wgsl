// Fixes one digit of the cut: the key that the pool's rows beat and no other row does. Walking down from the top
// bin, the cut goes at the top of the first one that would overfill a pool of params.count rows. One workgroup.

@group(0) @binding(2) var<storage, read_write> state: State;
@group(0) @binding(3) var<storage> bins: array<u32, BINS>;

const RUN = BINS / LANES;
var<workgroup> runs: array<u32, LANES>;

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) t: u32) {
  var sum = 0u;
  for (var bin = t * RUN; bin < (t + 1) * RUN; bin++) {
    sum += bins[bin];
  }
  runs[t] = sum;
  workgroupBarrier();
  if t > 0 || state.settled == 1 {
    return;
  }

  var above = state.above;
  var end = BINS;
  for (; end > 0 && above + runs[end / RUN - 1] <= params.count; end -= RUN) {
    above += runs[end / RUN - 1];
  }
  if end == 0 {
    // Every row that could be a pivot fits. This can happen only at the first digit, when the cut is still 0.
    state.settled = 1;
    return;
  }
  for (; above + bins[end - 1] <= params.count; end--) {
    above += bins[end - 1];
  }

  let word = params.digit / 3;
  var cut = state.cut | undecided();
  cut[word] = (cut[word] & ~(digitMask() << digitShift())) | ((end - 1) << digitShift());
  state.cut = cut;
  state.above = above;
  state.settled = u32(8 * above >= 7 * params.count);
}
