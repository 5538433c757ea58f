package main

import (
	"cmp"
	_ "embed"
	"runtime/debug"
	"strings"
)

// releasedFrom is empty but in a release, whose steps write the commit there: Go
// records none in a program that is installed by its version.
//
//go:embed commit.txt
var releasedFrom string

func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = &debug.BuildInfo{}
	}
	return describeBuild(info, releasedFrom)
}

func describeBuild(info *debug.BuildInfo, releasedFrom string) string {
	settings := map[string]string{}
	for _, s := range info.Settings {
		settings[s.Key] = s.Value
	}
	commit := cmp.Or(settings["vcs.revision"], strings.TrimSpace(releasedFrom), "unknown")
	if settings["vcs.modified"] == "true" {
		commit += ", modified"
	}
	return cmp.Or(info.Main.Version, "(devel)") + " (commit " + commit + ")"
}
