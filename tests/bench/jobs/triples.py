"""Counts the triples of words in a file, which fills a large dict."""
import sys

with open(sys.argv[1], encoding="latin-1") as file:
    words = file.read().split()
counts = {}
for _ in range(12):
    for triple in zip(words, words[1:], words[2:]):
        counts[triple] = counts.get(triple, 0) + 1
print(len(counts))
