package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
)

func (a *app) lockCommand(f *usersFlags) *cobra.Command {
	var reason string
	var period lockPeriod
	var cmd *cobra.Command
	cmd = a.changeCommand(f, change{
		name: "lock", short: "Stop users from signing in; their sessions go on", done: "locked",
		example:  `alice --for 7d --reason "under review"`,
		question: "Shorten the lock of %s?", loses: period.shortens,
		apply: func(ctx context.Context, t target) error {
			if !cmd.Flags().Changed("reason") && isLocked(t.User) && !t.Account.LockedByFailures {
				return t.LockAccount(ctx, t.Username, t.Account.LockReason, time.Duration(period))
			}
			return t.LockAccount(ctx, t.Username, reason, time.Duration(period))
		},
		describe: func(o *outcome, after *aooth.User) {
			o.LockEnds, o.suffix = when(after.Account.LockEnds), " "+lockEnd(after)
		},
	})
	cmd.Flags().StringVar(&reason, "reason", "", "keep this `text` with the lock, in place of an earlier reason")
	cmd.Flags().Var(&period, "for", "lift the lock after this `time`, such as 30m, 24h or 7d; without it, the lock stays")
	return cmd
}

func lockEnd(u *aooth.User) string {
	if u.Account.LockEnds.IsZero() {
		return "with no end"
	}
	return "until " + when(u.Account.LockEnds)
}

// A lockPeriod is the value of --for. It is 0, for no end, only if the flag is left out.
type lockPeriod time.Duration

// shortens describes the lock of u, if one of this period would end before it. A
// timed lock from wrong guesses does not count: any stranger can cause one, and
// must not be able to stop an operator's script that way.
func (p *lockPeriod) shortens(u *aooth.User) string {
	ends := u.Account.LockEnds
	if *p == 0 || !isLocked(u) {
		return ""
	}
	if !ends.IsZero() && (u.Account.LockedByFailures || time.Until(ends) <= time.Duration(*p)) {
		return ""
	}
	if u.Account.LockReason == "" {
		return "locked " + lockEnd(u)
	}
	return fmt.Sprintf("locked %s for %q", lockEnd(u), u.Account.LockReason)
}

var leadingDays = regexp.MustCompile(`^([\d.]+)d(\d.*)?$`)

// Set takes what [time.ParseDuration] does, and days before that.
func (p *lockPeriod) Set(s string) error {
	const day = 24
	days := "0"
	if m := leadingDays.FindStringSubmatch(s); m != nil {
		days, s = m[1], "0s"+m[2]
	}
	hourForEachDay, daysErr := time.ParseDuration(days + "h")
	rest, err := time.ParseDuration(s)
	switch {
	case err != nil || daysErr != nil:
		return errors.New("give a time such as 30m, 24h or 7d")
	case rest < 0 || rest == 0 && hourForEachDay == 0:
		return errors.New("it must be more than 0; for a lock with no end, leave it out")
	case hourForEachDay > (math.MaxInt64-rest)/day:
		return errors.New("it is too long; for a lock with no end, leave it out")
	}
	*p = lockPeriod(day*hourForEachDay + rest)
	return nil
}

func (p *lockPeriod) String() string {
	if *p == 0 {
		return ""
	}
	return time.Duration(*p).String()
}

func (*lockPeriod) Type() string { return "duration" }
