// A value that outlives a reload. Where storage is refused or full, the page goes on without it.

export class StoredValue {
  constructor(name) {
    this.key = `ridebound/1/${name}`;
  }

  read() {
    try {
      return JSON.parse(localStorage.getItem(this.key));
    } catch {
      return null;
    }
  }

  /** False if the value could not be kept. Null forgets it. */
  write(value) {
    try {
      value === null
        ? localStorage.removeItem(this.key)
        : localStorage.setItem(this.key, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }
}
