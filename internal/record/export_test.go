package record

func (c Codec[T]) ReadOwn(b []byte) *T { return c.readOwn(b) }

func (c Codec[T]) DecodeJSON(b []byte) (*T, error) { return c.decodeJSON(b) }
