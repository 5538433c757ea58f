package aooth

import "time"

// toMillis returns t in Unix milliseconds, with 0 for the zero time.
func toMillis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func fromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}

// storedTime returns t as every store gives it back.
func storedTime(t time.Time) time.Time { return time.UnixMilli(t.UnixMilli()).UTC() }
