package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/internal/command/database"
	"github.com/aooth-go/aooth/internal/lists"
)

func (a *app) signOutCommand(f *usersFlags) *cobra.Command {
	var id string
	cmd := a.changeCommand(f, change{
		name: "sign-out", short: "End every session of users, or one", done: "signed out",
		example: "alice\n  aooth users sign-out alice --session 5f0c2a9e41b7d836",
		apply: func(ctx context.Context, t target) error {
			if id == "" {
				return t.SignOutEverywhere(ctx, t.Username)
			}
			return a.endSession(ctx, t, id)
		},
		describe: func(o *outcome, _ *aooth.User) {
			if id != "" {
				o.Session, o.prefix = id, "ended the session "+id+" of"
			}
		},
	})
	cmd.Flags().StringVar(&id, "session", "", "end only the session with this `ID`, and forget its device")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if id == "" && cmd.Flags().Changed("session") {
			return errors.New("--session needs an ID; to end every session, leave it out")
		}
		return nil
	}
	return cmd
}

func (a *app) endSession(ctx context.Context, t target, id string) error {
	// EndSession takes any ID, but a mistyped one must not pass for a lost device that is dealt with.
	session := lists.First(t.User.Sessions, func(r aooth.SessionRecord) bool { return r.ID == id })
	if session == nil {
		return refusal{fmt.Errorf("the user has no session with the ID %q; aooth users show lists them", id)}
	}
	// A session names its known device by a digest of that device's secret, which is unreadable here.
	sealed := func(d aooth.KnownDevice) bool { return database.IsSealed(d.TokenHash) }
	if session.KnownDeviceID != "" && slices.ContainsFunc(t.KnownDevices, sealed) {
		_, err := t.store.Update(ctx, t.ID, func(u *aooth.User) error {
			u.KnownDevices = slices.DeleteFunc(u.KnownDevices, sealed)
			return nil
		})
		if err != nil {
			return err
		}
		a.say("warning: the known devices of %s are sealed, so all were forgotten; each is known again after its next sign-in", label(t.User))
	}
	return t.EndSession(ctx, t.Username, id)
}

// printSessions puts the user agent last, where a stranger's text cannot pass for another column.
func (a *app) printSessions(sessions []aooth.SessionInfo) error {
	if len(sessions) == 0 {
		return nil
	}
	t := newTable(a.out)
	t.row()
	t.row("SESSION", "SIGNED IN", "LAST SEEN", "EXPIRES", "METHODS", "IP", "USER AGENT")
	for _, s := range sessions {
		t.row(s.ID, when(s.CreatedAt), when(s.LastSeen), when(s.ExpiresAt), strings.Join(s.Methods, ","), s.IP, s.UserAgent)
	}
	return t.flush()
}
