// The 3-D view: a lit and textured height field, the lines of its axes, and a dot for each pivot.

struct Camera {
  toClip: mat4x4f,
  // Half a dot's width and height, in normalised device coordinates.
  dot: vec2f,
}

@group(0) @binding(0) var<uniform> camera: Camera;
@group(0) @binding(1) var colours: texture_2d<f32>;
@group(0) @binding(2) var bilinear: sampler;

struct Ground {
  @builtin(position) clip: vec4f,
  @location(0) light: f32,
  @location(1) uv: vec2f,
}

@vertex
fn groundVertex(@location(0) position: vec3f, @location(1) normal: vec3f, @location(2) uv: vec2f) -> Ground {
  // Level ground gets a light of 1, so that its colours are those of the legend.
  let sun = normalize(vec3f(-0.5, -0.3, 0.8));
  let light = 0.6 + 0.4 * max(dot(normalize(normal), sun), 0.0) / sun.z;
  return Ground(camera.toClip * vec4f(position, 1.0), light, uv);
}

@fragment
fn groundFragment(ground: Ground) -> @location(0) vec4f {
  return vec4f(min(textureSample(colours, bilinear, ground.uv).rgb * ground.light, vec3f(1.0)), 1.0);
}

@vertex
fn lineVertex(@location(0) position: vec3f) -> @builtin(position) vec4f {
  // Just under the floor, so that no line shows through ground of height 0.
  return camera.toClip * vec4f(position - vec3f(0.0, 0.0, 0.003), 1.0);
}

// A premultiplied grey that suits a light page and a dark one.
@fragment
fn lineFragment() -> @location(0) vec4f {
  return vec4f(0.25, 0.27, 0.3, 0.5);
}

struct Dot {
  @builtin(position) clip: vec4f,
  @location(0) offset: vec2f,
}

@vertex
fn dotVertex(@builtin(vertex_index) corner: u32, @location(0) position: vec3f) -> Dot {
  let offset = vec2f(f32(corner & 1u), f32(corner >> 1u)) * 2.0 - 1.0;
  let centre = camera.toClip * vec4f(position, 1.0);
  // A little towards the camera, or the slope that the dot lies on would hide half of it.
  return Dot(centre + vec4f(offset * camera.dot * centre.w, -0.001, 0.0), offset);
}

@fragment
fn dotFragment(pivot: Dot) -> @location(0) vec4f {
  let radius = length(pivot.offset);
  if (radius > 1.0) {
    discard;
  }
  return vec4f(vec3f(1.0 - 0.9 * smoothstep(0.5, 0.85, radius)), 1.0);
}
