// Positions on a plane, in metres east and south of the plan's first place.

const EARTH_M = 6_371_000;
const RADIANS = Math.PI / 180;

/** Mercator, scaled to be true at the origin. Small numbers, since a canvas has few digits. */
export function projection(lat0, lon0) {
  const radius = EARTH_M * Math.cos(lat0 * RADIANS);
  const north = (lat) => Math.atanh(Math.sin(Math.max(-85, Math.min(85, lat)) * RADIANS));
  const east = (lon) => ((lon - lon0 + 540) % 360) - 180;
  return (lat, lon) => [radius * east(lon) * RADIANS, radius * (north(lat0) - north(lat))];
}

/** The points of an encoded polyline. */
export function decode(line, project) {
  const points = [];
  const position = [0, 0];
  let axis = 0,
    value = 0,
    shift = 0;
  for (let index = 0; index < line.length; index++) {
    const bits = line.charCodeAt(index) - 63;
    value |= (bits & 31) << shift;
    shift += 5;
    if (bits & 32) continue;
    position[axis] += value & 1 ? ~(value >> 1) : value >> 1;
    if (axis) points.push(project(position[0] / 1e5, position[1] / 1e5));
    [axis, value, shift] = [1 - axis, 0, 0];
  }
  return points;
}

export function pathOf(lines) {
  const path = new Path2D();
  for (const points of lines)
    points.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

/** The point at this share of a line's length. */
export function along(points, share) {
  const lengths = points
    .slice(1)
    .map(([x, y], index) => Math.hypot(x - points[index][0], y - points[index][1]));
  let left = share * lengths.reduce((sum, length) => sum + length, 0);
  for (const [index, length] of lengths.entries()) {
    if (left < length)
      return points[index].map((from, axis) => from + ((points[index + 1][axis] - from) * left) / length);
    left -= length;
  }
  return points.at(-1);
}

/** `[left, top, right, bottom]`. */
export function boxOf(points) {
  const grow = ([left, top, right, bottom], [x, y]) => [
    Math.min(left, x),
    Math.min(top, y),
    Math.max(right, x),
    Math.max(bottom, y),
  ];
  return points.reduce(grow, [Infinity, Infinity, -Infinity, -Infinity]);
}
