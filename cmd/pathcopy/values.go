package main

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A size is a flag that holds a number of bytes, such as 512M or 1.5GiB.
type size uint64

const sizeUnits = "KMGT"

var sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([` + sizeUnits + `])(?:I?B)?)?$`)

func (s *size) Set(text string) error {
	parts := sizePattern.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	switch {
	case strings.Contains(text, ","):
		return errors.New("a comma is ambiguous; write 1.5G or 1500M")
	case parts == nil:
		return errors.New("want a size such as 512M or 4G")
	case parts[2] == "":
		return fmt.Errorf("the unit is missing, as in %sM or %sG", parts[1], parts[1])
	}
	exact, _ := new(big.Rat).SetString(parts[1]) // the pattern admits only decimals
	exact.Mul(exact, big.NewRat(1<<(10*(strings.Index(sizeUnits, parts[2])+1)), 1))
	bytes := new(big.Int).Quo(exact.Num(), exact.Denom())
	if !bytes.IsInt64() {
		return errors.New("the size is too large")
	}
	*s = size(bytes.Int64())
	return nil
}

func (s size) String() string {
	n, unit := uint64(s), ""
	for i := 0; i < len(sizeUnits) && n != 0 && n%1024 == 0; i++ {
		n, unit = n/1024, sizeUnits[i:i+1]
	}
	return strconv.FormatUint(n, 10) + unit
}

// A duration is a flag that holds a time, and knows whether it was given.
type duration struct {
	value time.Duration
	given bool
}

func (d *duration) Set(text string) error {
	value, err := time.ParseDuration(text)
	if err != nil || value < 0 {
		return errors.New("want a time with its unit, such as 30s or 5m")
	}
	*d = duration{value, true}
	return nil
}

func (d duration) String() string {
	if d.value != 0 && d.value%time.Minute == 0 {
		return fmt.Sprintf("%dm", d.value/time.Minute)
	}
	return d.value.String()
}

// A choice is a flag that holds one of a few words.
type choice[T ~string] struct {
	value   *T
	allowed []T
}

// oneOf makes a choice, whose default is the first word.
func oneOf[T ~string](value *T, allowed ...T) choice[T] {
	*value = allowed[0]
	return choice[T]{value, allowed}
}

func (c choice[T]) Set(text string) error {
	word := T(strings.ToLower(text))
	if !slices.Contains(c.allowed, word) {
		return fmt.Errorf("want one of %v", c.allowed)
	}
	*c.value = word
	return nil
}

func (c choice[T]) String() string {
	if c.value == nil {
		return ""
	}
	return string(*c.value)
}
