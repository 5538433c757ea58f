package proof

func (a *account) lockHolds(now int64) bool {
	return a.locked && (a.lockEnds == 0 || now <= a.lockEnds)
}

func (a *account) lockedByHand(now int64) bool { return a.lockHolds(now) && !a.byFailures }

func (a *account) clearLock() { a.locked, a.byFailures, a.lockEnds = false, false, 0 }

func (a *account) zero() { a.failures, a.codes, a.lastFailure = 0, 0, 0 }

func (o op) isCode() bool { return o.kind == "totp" || o.kind == "backup" || o.kind == "sent" }

// counter returns the known device that o is charged to, or nil for the account.
func (a *account) counter(o op, now int64) *secret {
	device := a.find("device", o.device, now)
	if own := a.own(o); device == nil && own != nil {
		device = a.find("device", own.device, now)
	}
	if device != nil && (!device.unproven || !o.isCode()) {
		return device
	}
	return nil
}

// guess answers whatever can be guessed, and so is counted.
func (a *account) guess(o op, now int64) string {
	if o.challenge != 0 && o.kind != "login" {
		challenge := a.find("challenge", o.challenge, now)
		switch {
		case challenge == nil:
			return "TOKEN_INVALID"
		case challenge.first == "link" && o.kind == "sent":
			return "MFA_NOT_CONFIGURED"
		case challenge.device != 0 && o.device <= 0:
			o.device = challenge.device
		}
		o.first = challenge.first
	}
	known := a.counter(o, now) != nil
	switch {
	case !a.active && o.kind != "change":
		return "INACTIVE"
	case a.lockedByHand(now), a.lockHolds(now) && !known:
		return "LOCKED"
	case o.kind == "totp" && !a.totp, o.kind == "sent" && !a.email:
		return "MFA_NOT_CONFIGURED"
	case !known:
		a.clearLock()
		if a.forgetMS > 0 && now-a.lastFailure > a.forgetMS {
			a.zero()
		}
	}

	right, ifWrong := a.spend(o, now)
	a.countInSession(o, right)
	switch {
	case !right:
		return ifWrong + a.countFailure(o, now)
	case o.kind == "login":
		return a.passFirst(o, now)
	case o.kind != "change" && o.kind != "reauth":
		a.endOne("challenge", o.challenge)
		return a.signIn(o, now)
	case o.session != 0:
		a.countSuccess(o, now)
	}
	answer := "OK"
	if o.kind == "change" {
		answer = a.setPassword(o.next)
	}
	if answer == "OK" && a.own(o) != nil && !a.hasSecondFactor() {
		a.record(o, 0, now)
	}
	return answer
}

func (a *account) spend(o op, now int64) (right bool, ifWrong string) {
	switch o.kind {
	case "login", "change", "reauth":
		return o.n == a.password, "INVALID_CREDENTIALS"
	case "totp":
		step := now/stepMS + int64(o.n)
		if right = o.n >= -1 && o.n <= 1 && step > a.usedStep; right {
			a.usedStep = step
		}
	case "backup":
		right, a.backup[o.n] = a.backup[o.n], false
	case "sent":
		right = a.find("code", o.use, now) != nil || a.find("issued code", o.use, now) != nil
		isCode := func(s secret) bool { return s.kind == "code" || s.kind == "issued code" }
		for i, s := range a.purse {
			if isCode(s) {
				a.purse[i].failures++
			}
		}
		a.endIf(func(s secret) bool { return isCode(s) && (right || s.failures == 5) })
	case "record":
		right = true
	}
	return right, "MFA_INVALID"
}

// prove answers the three ways in that cannot be guessed.
func (a *account) prove(o op, now int64) string {
	switch {
	case o.kind == "link" && a.find("link", o.use, now) == nil:
		return "TOKEN_INVALID"
	case o.kind == "identity" && !a.identity:
		return "NOT_FOUND"
	case o.kind == "passkey" && a.find("response", o.use, now) == nil:
		return "INVALID_CREDENTIALS"
	case !a.active:
		return "INACTIVE"
	case a.lockedByHand(now):
		return "LOCKED"
	case o.kind == "passkey":
		a.endOne("response", o.use)
		return a.signIn(o, now)
	case o.kind == "link":
		a.end("link")
	}
	return a.passFirst(o, now)
}

// The email method is not at the user's address, so it is due after a link too.
func (a *account) passFirst(o op, now int64) string {
	if o.skipped = a.hasSecondFactor() && a.find("trusted", o.trusted, now) != nil; o.skipped || !a.hasSecondFactor() {
		return a.signIn(o, now)
	}
	if o.challenge != 0 || o.kind != "login" {
		a.add(secret{kind: "challenge", id: o.id, expires: now + 10*minute, first: o.kind, device: o.device})
		a.keepNewest(5, "challenge", now)
	}
	return "second factor due"
}

func (a *account) signIn(o op, now int64) string {
	a.countSuccess(o, now)
	if a.own(o) == nil || o.kind == "record" {
		a.lastLogin = now
	}
	switch {
	case o.challenge == 0 && (o.isCode() || o.kind == "record"):
		return "OK" // these primitives return no result
	case a.own(o) != nil && o.unattended && o.first == "":
		return "OK" // and confirms nothing
	}
	device, answer := a.remember(o, now)
	if a.recorded {
		a.record(o, device, now)
	} else {
		a.add(secret{kind: "session", id: o.id, expires: forever})
	}
	return answer
}

// remember makes the device of a sign-in known, or keeps it so.
func (a *account) remember(o op, now int64) (id int, answer string) {
	if o.device == 0 {
		return 0, "OK"
	}
	device, answer := secret{kind: "device", id: o.id, unproven: a.recorded && o.skipped}, "OK, new device"
	if known := a.find("device", o.device, now); known != nil {
		device, answer = *known, "OK, known device"
		device.unproven = device.unproven && o.skipped
		a.endOne("device", device.id)
	}
	device.failures, device.expires = device.codes, now+180*day
	a.add(device)
	a.keepNewest(10, "device", now)
	return device.id, answer
}

// With recorded sessions, only a right code forgives the wrong ones.
func (a *account) countSuccess(o op, now int64) {
	switch device := a.counter(o, now); {
	case device != nil && o.isCode():
		device.failures, device.codes = 0, 0
	case device != nil:
		device.failures = device.codes
	case a.lockHolds(now):
	case o.isCode() || a.codes == 0:
		a.clearLock()
		a.zero()
	default:
		a.clearLock()
		a.failures = a.codes
	}
}

func (a *account) countFailure(o op, now int64) (consequence string) {
	codes := 0
	if a.recorded && o.isCode() {
		codes = 1
	}
	if device := a.counter(o, now); device != nil {
		device.codes += codes
		if device.failures++; device.failures == threshold {
			a.endOne("device", device.id)
		}
		return ""
	}
	if a.codes += codes; a.forgetMS > 0 {
		a.lastFailure = now
	}
	if a.failures++; a.failures < threshold {
		return ""
	}
	a.locked, a.byFailures, a.lockEnds = true, true, now+lockMS
	return ", locking"
}
