"""Time studies in whichever keybound is on the path. `benchmarks.release` runs this file for two versions.

For each line of JSON with a study's tables, it prints the processor time of one `key_rate`, and the key.
"""

import json
import sys
import time

import keybound as kb


def main() -> None:
    for line in sys.stdin:
        study, start = kb.Study(**json.loads(line)), time.process_time()
        result = kb.key_rate(study)
        seconds = time.process_time() - start
        print(json.dumps([seconds, result.finite.key_bits if result.finite else result.key_rate]), flush=True)


if __name__ == "__main__":
    main()
