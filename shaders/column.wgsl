// What one new column does to four rows. Shared by the stepwise and the blocked pass.

struct Lane {
  residual: vec4f,
  // The column for which each row was the pivot: huge if none, and -1 for the padding after the last row.
  pivotAt: vec4f,
  ids: vec4u,
}

// Takes k(x, p) - L L[p]ᵀ for the block's pivot `slot`. Stores and returns the new entries of L.
fn addColumn(lane: ptr<function, Lane>, r: u32, slot: u32, unexplained: vec4f) -> vec4f {
  let column = vec4f(f32(params.rank + slot));
  let isPivot = lane.ids == vec4u(state.pivots[slot]);
  lane.pivotAt = select(lane.pivotAt, column, isPivot);
  if params.distances == 1 {
    lane.residual = select(min(lane.residual, unexplained), vec4f(), lane.pivotAt <= column);
    return vec4f();
  }
  let diagonal = vec4f(state.diagonal[slot]);
  var entry = select(unexplained / diagonal, diagonal, isPivot);
  // Entries too small to matter become 0, because their products would be subnormal, which is slow on some devices.
  entry = select(entry, vec4f(), (lane.pivotAt < column) | (abs(entry) < vec4f(1e-18)));
  lane.residual = select(lane.residual - entry * entry, vec4f(), lane.pivotAt <= column);
  rows[r + (params.factor + params.rank + slot) * LANES] = entry;
  return entry;
}

fn loadLane(r: u32, ids: vec4u) -> Lane {
  return Lane(rows[r + RESIDUAL * LANES], rows[r + PIVOT_AT * LANES], ids);
}

fn storeLane(r: u32, lane: Lane) {
  rows[r + RESIDUAL * LANES] = lane.residual;
  rows[r + PIVOT_AT * LANES] = lane.pivotAt;
}
