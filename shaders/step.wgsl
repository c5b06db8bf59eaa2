// One greedy step on a shard or on the pool, fused: the kernel column, the GEMV with the earlier columns, the
// residual update, and the first stage of the next argmax. One workgroup a tile.
// With params.slot == NONE it does only the last of these, which starts a run of steps.

@group(0) @binding(2) var<storage, read_write> rows: array<vec4f>;
@group(0) @binding(3) var<storage> block: array<vec4f>;
@group(0) @binding(4) var<storage> blockEntries: array<f32>;
@group(0) @binding(5) var<storage> state: State;
@group(0) @binding(6) var<storage> members: array<vec4u>;
// For each tile, its best row's key and position.
@group(0) @binding(7) var<storage, read_write> bests: array<vec3u>;

var<workgroup> laneBests: array<vec3u, LANES>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let slot = params.slot;
  // Steps are queued ahead. Those past the stop find that no pivot was chosen for them.
  if slot != NONE && state.count != slot + 1 {
    return;
  }
  let r = rowsAt(group.x, t);
  let positions = rowIds(group.x, t);
  var lane = loadLane(r, positions);
  if params.pooled == 1 {
    lane.ids = members[group.x * LANES + t];
  }

  if slot != NONE {
    var unexplained = pairs(r, slot / 4)[slot % 4];
    let end = params.factor + select(params.rank + slot, 0, params.distances == 1);
    for (var column = params.factor; column < end; column++) {
      unexplained -= rows[r + column * LANES] * blockEntries[column * BLOCK + slot];
    }
    addColumn(&lane, r, slot, unexplained);
    storeLane(r, lane);
  }

  let score = scores(lane.residual, rows[r + WEIGHT * LANES]);
  var best = vec3u();
  for (var i = 0; i < 4; i++) {
    let candidate = vec3u(score[i], ~lane.ids[i], positions[i]);
    best = select(best, candidate, score[i] > 0 && beats(candidate.xy, best.xy));
  }
  laneBests[t] = best;
  workgroupBarrier();
  if t == 0 {
    for (var i = 1u; i < LANES; i++) {
      best = select(best, laneBests[i], beats(laneBests[i].xy, best.xy));
    }
    bests[params.firstTile + group.x] = best;
  }
}
