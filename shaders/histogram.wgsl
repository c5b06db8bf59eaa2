// Counts one digit of the keys that match the cut in all the digits before it. One workgroup a SPAN of tiles.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage> state: State;
@group(0) @binding(4) var<storage, read_write> bins: array<atomic<u32>, BINS>;

// Residuals crowd into a few bins, so they are counted here first, where contention is cheap.
var<workgroup> counts: array<atomic<u32>, BINS>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  if state.settled == 1 {
    return;
  }
  let open = undecided();
  for (var tile = group.x * SPAN; tile < min((group.x + 1) * SPAN, params.tiles); tile++) {
    let r = rowsAt(tile, t);
    let score = scores(rows[r + RESIDUAL * LANES], rows[r + WEIGHT * LANES]);
    let ids = rowIds(tile, t);
    for (var i = 0; i < 4; i++) {
      let key = vec2u(score[i], ~ids[i]);
      if key.x > 0 && all((key | open) == (state.cut | open)) {
        atomicAdd(&counts[(key[params.digit / 3] >> digitShift()) & digitMask()], 1);
      }
    }
  }
  workgroupBarrier();
  for (var bin = t; bin < BINS; bin += LANES) {
    let count = atomicLoad(&counts[bin]);
    if count > 0 {
      atomicAdd(&bins[bin], count);
    }
  }
}
