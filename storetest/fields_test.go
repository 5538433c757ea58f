package storetest

import (
	"reflect"
	"testing"
	"time"
)

func TestFullUserSetsEveryField(t *testing.T) {
	var walk func(path string, v reflect.Value)
	walk = func(path string, v reflect.Value) {
		switch {
		case v.IsZero():
			t.Errorf("fullUser leaves %s unset, so the contract does not check it", path)
		case v.Kind() == reflect.Slice:
			walk(path+"[0]", v.Index(0))
		case v.Kind() == reflect.Struct && v.Type() != reflect.TypeFor[time.Time]():
			for i := range v.NumField() {
				walk(path+"."+v.Type().Field(i).Name, v.Field(i))
			}
		}
	}
	walk("User", reflect.ValueOf(*fullUser(1)))
}
