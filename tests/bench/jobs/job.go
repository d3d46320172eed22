// Hashes N thousand numbers on one goroutine, and leaves some garbage to collect.
package main

import (
	"os"
	"strconv"
)

var kept []uint64

func main() {
	rounds, _ := strconv.Atoi(os.Args[1])
	hash := uint64(1)
	for round := 0; round < rounds; round++ {
		for i := uint64(0); i < 1000; i++ {
			hash = (hash ^ i) * 1099511628211 >> 1
		}
		kept = append(make([]uint64, 0, 16), hash)
	}
}
