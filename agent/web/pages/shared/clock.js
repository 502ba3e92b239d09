// The agent's time, carried on between its messages. The device's own clock may be set to anything.

export class Clock {
  /** `reading` is `{ now, speed, heardAt }`, as `hear` leaves it. */
  constructor(reading = null) {
    this.reading = reading;
  }

  hear({ now, speed }) {
    this.reading = { now: Date.parse(now), speed, heardAt: Date.now() };
  }

  /** Real milliseconds since the agent was heard. By Date.now, since performance.now stops in a sleeping phone. */
  get silence() {
    return this.reading ? Math.max(0, Date.now() - this.reading.heardAt) : Infinity;
  }

  get now() {
    return this.reading.now + this.silence * this.reading.speed;
  }

  get instant() {
    return new Date(this.now).toISOString();
  }
}
