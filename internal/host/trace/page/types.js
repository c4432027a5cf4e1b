// The trace, as the Go types of package trace marshal it. They say what the fields mean.

/** @typedef {{files: Scenario[], stopped?: string}} Trace */

/**
 * @typedef {object} Scenario
 * @property {string} name
 * @property {number} cpus
 * @property {"passed"|"skipped"|"failed"|"unfinished"} verdict
 * @property {string} [why]
 * @property {Line[]} [script]
 * @property {Step[]} [steps]
 * @property {boolean} [program]
 * @property {Record<string, Line[]>} [sources]
 */

/** @typedef {{number: number, text: string}} Line */
/** @typedef {{function?: string, object?: string, file?: string, line?: number}} Call */

/**
 * @typedef {object} Act
 * @property {number} kind
 * @property {number} [process]
 * @property {string} [name]
 * @property {number} [number]
 * @property {string} [call]
 * @property {Call[]} [calls]
 * @property {Call} [own]
 * @property {string} [address]
 * @property {string} [variable]
 * @property {string} [mapping]
 */

/**
 * @typedef {object} Step
 * @property {number} line
 * @property {string} text
 * @property {number} [dropped]
 * @property {boolean} [meta]
 * @property {{n: string, of: string}[]} [rounds]
 * @property {number} cpu
 * @property {Act} [act]
 * @property {Log[]} [logs]
 * @property {Graph} [graph]
 * @property {string} [printed]
 * @property {number} [omitted]
 * @property {boolean} [finished]
 * @property {Record<string, number>} [cost]
 * @property {boolean} [failed]
 * @property {string} [error]
 */

/** @typedef {{cpu: number, totals: number[], events?: CPUEvent[]}} Log */
/** @typedef {{kind: number, address: number, fault?: Fault}} CPUEvent */
/** @typedef {{level: number, from: number, to: number}} Change */

/**
 * @typedef {object} Fault
 * @property {string} rip
 * @property {string} instruction
 * @property {string} function
 * @property {number} errorCode
 * @property {string} meaning
 * @property {string} [refusal]
 * @property {Change[]} [changes]
 */

/** @typedef {{frames: number, spaces?: Space[], spacesLeftOut?: number, nodes?: Frames[], edges?: Edge[]}} Graph */
/** @typedef {{name: string, pml4: number, cpus?: number, gone?: boolean, segments?: Segment[]}} Space */

/**
 * @typedef {object} Segment
 * @property {number} key
 * @property {boolean} [gone]
 * @property {string} name
 * @property {string} [holds]
 * @property {number} segments
 * @property {number} address
 * @property {number} size
 * @property {boolean} [readOnly]
 * @property {boolean} [liveView]
 * @property {boolean} [new]
 */

/**
 * @typedef {object} Frames A Node in Go.
 * @property {number} key
 * @property {boolean} [gone]
 * @property {number} level
 * @property {number} frames
 * @property {number} [first]
 * @property {number} count
 * @property {number} [new]
 * @property {number} low
 * @property {number} high
 * @property {"private"|"shared"|"shared-above"|"shared-live"|"blank"|"mixed"} sharing
 * @property {number} [wordAt]
 * @property {string} [word]
 */

/**
 * @typedef {object} Edge
 * @property {number} from
 * @property {number} to
 * @property {number} kind
 * @property {number} entries
 * @property {number} low
 * @property {number} high
 * @property {boolean} [blocked]
 * @property {boolean} [flipped]
 * @property {boolean} [onPath]
 * @property {boolean} [gone]
 */

const Level = { page: 0, table: 1, directory: 2 };
const Kind = { writable: 0, readOnly: 1, protected: 2 };
const Action = { summed: 0, store: 1, fork: 2, vfork: 3, snapshot: 4, rollback: 5, release: 6, execve: 7, exit: 8, print: 9, reads: 10 };
const Did = { fault: 0, invlpg: 1, flush: 2, switch: 3, interrupt: 4 };
