// The two halves of a greedy step on four rows. Shared by the steps on a shard and the search of a pool.

// The kernel column for the block's pivot `slot`, the GEMV with the earlier columns, and the residual update.
fn takeStep(lane: ptr<function, Lane>, r: u32, slot: u32) {
  var unexplained = pairs(r, slot / 4)[slot % 4];
  for (var column = params.factor; column < columnsBefore(slot); column++) {
    unexplained -= rows[r + column * LANES] * block[column * (BLOCK / 4) + slot / 4][slot % 4];
  }
  addColumn(lane, r, slot, unexplained);
  storeLane(r, *lane);
}

// The key and position of the best of these rows and `rival`.
fn bestOf(lane: Lane, r: u32, positions: vec4u, rival: vec3u) -> vec3u {
  let score = scores(lane.residual, rows[r + WEIGHT * LANES]);
  var best = rival;
  for (var i = 0; i < 4; i++) {
    let candidate = vec3u(score[i], ~lane.ids[i], positions[i]);
    best = select(best, candidate, score[i] > 0 && beats(candidate.xy, best.xy));
  }
  return best;
}

var<workgroup> laneBests: array<vec3u, LANES>;

fn bestOfLanes() -> vec3u {
  var best = laneBests[0];
  for (var i = 1u; i < LANES; i++) {
    best = select(best, laneBests[i], beats(laneBests[i].xy, best.xy));
  }
  return best;
}
