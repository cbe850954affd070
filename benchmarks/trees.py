"""Building a moment-matched tree of 100,000 nodes, against storing the same nodes in NetworkX."""

from time import process_time

import lifetree as lt

lt.bundled_market("us-1926-2018", [3]).tree()  # load the libraries first
print(f"{'branching':<24}{'nodes':>10}{'seconds':>10}{'NetworkX / build':>18}")
for branching in ([10] * 5, [6, 6, 5, 5, 5, 25], [4] * 7 + [5]):
    start = process_time()
    tree = lt.bundled_market("us-1926-2018", branching).tree()
    built = process_time()
    tree.to_networkx()
    ratio = (process_time() - built) / (built - start)
    print(f"{branching!s:<24}{len(tree):>10,}{built - start:>10.3f}{ratio:>18.0f}")
