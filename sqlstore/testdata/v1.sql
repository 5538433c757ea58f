PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE aooth_schema (
    version INTEGER NOT NULL PRIMARY KEY
);
INSERT INTO aooth_schema VALUES(1);
CREATE TABLE aooth_users (
    id         TEXT NOT NULL PRIMARY KEY,
    username   TEXT NOT NULL,
    active     BOOLEAN NOT NULL,
    locked     BOOLEAN NOT NULL,
    lock_ends  TEXT,
    last_login TEXT,
    revision   INTEGER NOT NULL DEFAULT 0,
    record     TEXT NOT NULL
);
INSERT INTO aooth_users VALUES('user-1','Zoë',1,1,'2026-01-01 00:15:00.000','2026-01-01 00:00:00.000',13,'{"aoothFormat":1,"id":"user-1","username":"Zoë","aliases":["Zoë@example.com"],"handles":["zoë","zoë@example.com"],"password":{"hash":"$peppered$argon2id$v=19$m=8,t=1,p=1$Vkf5Ts4Tq+wmwnJuawKQmQ$xcL24f7EZiClqsNOV32Z4jk0LXX/txDc5BhTFeRVuek","history":["$scrypt$N=16,r=1,p=1,l=64$mOIlWawxnVkenyXkil4xsFwC4Pvd8Xa9PQKrx8BgfT0$wgfW9HjUHPAaxE8lcYMK9eGwkI8mqkRdoBtZEgpQY1wVouElDMITkV9QUQiUGhZ0vECiPz5I5KWnl_bYB0jPoA"],"lastChanged":1767225600000,"isInitial":true},"account":{"active":true,"locked":true,"lockReason":"Too many login attempts","lockEnds":1767226500000,"lockedByFailures":true,"lastLogin":1767225600000,"failedLoginAttempts":1},"mfa":{"methods":[{"name":"totp","value":"GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ","confirmed":true,"lastUsedWindow":58907520},{"name":"email","value":"address","confirmed":true}],"defaultMethod":"email","autoSend":true,"pendingTotp":"RVUK3VLA66NNHGBKAKGFMV3YIOXAGXVL","sentCodes":[{"method":"email","hash":"bf439f717c27b157f8e3db4c46300df4c36248fbb5fcc57c7ddf6621a4d69561","expiresAt":1767226200000,"failures":1}]},"backupCodes":["f3df123d84a9008e59a62a30a0c2da7ee9bb234418d8bcc58f7e2e826fc74acf","f768a920cc6f44523e200001afe58364c2c83374b53f944b654827ea1a3a3b6a"],"trustedDevices":[{"id":"8db0043571985ae0","name":"Laptop","ip":"192.0.2.1","tokenHash":"58d2e6c6301f86123a88fe349c7e2843bcd68d5dc5ccf3a0ffb2437c2ee41972","issuedAt":1767225600000,"expiresAt":1769817600000}],"tokens":[{"purpose":"password_reset","hash":"4a1d957b4b904c29219b7ba60ee16d5a138f4c315ff920d55e1e12cfefb3f747","expiresAt":1767229200000}],"securityStamp":"CW3CBHTYNVQB3O657H2UABAVB5","extras":{"n":9007199254740993,"s":"\u0000🔑"}}');
INSERT INTO aooth_users VALUES('user-2','Sealed',1,1,'2026-01-01 00:15:00.000','2026-01-01 00:00:00.000',13,'{"aoothFormat":1,"id":"user-2","username":"Sealed","aliases":["Sealed@example.com"],"handles":["sealed","sealed@example.com"],"password":{"hash":"$sealed$1$fixture$72hNcF7iAJ6QwSNF4OZsv3zhWxNc55UkTKHDN7ZuU_b5qO1aXuS8axoMaepzY3wDUqnYLOaqyJGk7lZCM38Rm0SYjqZu7C7b7uDgqpcjv6OhXI4dr2U71md0UEyXY0Wbf9lxD_uNFnMD8HeyFCe22LIbpG9JMj7Z7dViHoSIo_wJUTpIERTFvtrjPbmm8g","history":["$sealed$1$fixture$OsruBDgptFhH8feiNL-GH6vztXc9ofjSRSh0L0PRUbgkZ9juLKKtqmSBPcslWSoa2kzyfVPXro8MItY_LybUrhc4z68zac_6luP8cLPI8Eg7jqtZ8xkYlYJoyrlZ_MGSw2zOuDc8EH5ixnJjfUXaNCtGP9AlrLnnWYfUcfPNJQgE1RPrRVPHEgAzSl7TzlRWJY_50TUc_MM9_xzF1xqsj-_AAy5-fJFF7I71d5TUMrx7fGA15NjIEYBmbCY6r0pSODslsw"],"lastChanged":1767225600000,"isInitial":true},"account":{"active":true,"locked":true,"lockReason":"Too many login attempts","lockEnds":1767226500000,"lockedByFailures":true,"lastLogin":1767225600000,"failedLoginAttempts":1},"mfa":{"methods":[{"name":"totp","value":"$sealed$1$fixture$CZS3Va_BsE-GVHIjy5ogdnN1R5aaoSrUfcb90zOFxbD6DXqTUCA3LYZNAkenF9clUcaknHopjg3N7lQH4_vzIfKTb0pG10wZ","confirmed":true,"lastUsedWindow":58907520},{"name":"email","value":"address","confirmed":true}],"defaultMethod":"email","autoSend":true,"pendingTotp":"$sealed$1$fixture$UqWX5dogitfDa6kxOENrEQzpw2m0ENW2cEgAZ1zwVjz4n2pegalN9421an0NhF4zsWTuBQAsi_Y82UohQds035F6oIdNo6_C","sentCodes":[{"method":"email","hash":"$sealed$1$fixture$y0CtGSvBQSOnNhfQvUheo_3BsQhjVCuYmV31q11RsFJ1YvBsn_u7BcNJdM-ooADgzeZXOOp9fOSjCp8ZniFqprqFRXnhHc0EYz0FJ0ae0YhdrFfPC6036ysK0g1jfJy4N-1BuIQKrUI","expiresAt":1767226200000,"failures":1}]},"backupCodes":["$sealed$1$fixture$z1v0Hf_b3VkFwKyK_kiFEI1_xEm5zKR2T999QL3ikyXaRb-8I7ikVDh1kg5P7YYliJuH6KW0Mn_MzpViTZZn7tYyfsCN8arH-07F3LV5e1PYGIsSzwK5i_wN-sejPiws-nYbsdxS7fU","$sealed$1$fixture$uDLTNQQ8YXs-ZtjYjhcblGJBdT_OjsFxg3owX6MxECAyxXTjN1hhkpsIzCuhPNgfYCxwHweakDjF9teNf5q78FdNK2yGYa9VeC5I6j4dXn6eJjm1RRRi_wtQF_msDD7aI-YAOJRBaSM"],"trustedDevices":[{"id":"197f39882f7f20c5","name":"Laptop","ip":"192.0.2.1","tokenHash":"$sealed$1$fixture$NxYxrk4iNK5cLMDVZgra80MkSMe7ypRzAtP82dPGcKBbZMBVaOKq6xg5AOBpXkzQ_VvQCqOiQ_A4mZ0DJzH6s20YeGOKBTPPW2j7UibwRi0VebaABdyxiwYv-d7Rd9cNwC6o2D0789o","issuedAt":1767225600000,"expiresAt":1769817600000}],"tokens":[{"purpose":"password_reset","hash":"$sealed$1$fixture$k87kc26Tc7I4ykf4GMD0AEyvQoLB4U-pXwWaz-aIGE_MloE0BBBrplNZakOylZSCHNv7WxtZXS8X380c2acOzZIryNopJ4HboX5QcEGGtJmX1STLC_ceKg_rpmDzRG5wB2jD1-5YbZg","expiresAt":1767229200000}],"securityStamp":"3B6JEEXC4W7SJC2JBJYTOEJMVT","extras":{"n":9007199254740993,"s":"\u0000🔑"}}');
CREATE TABLE aooth_handles (
    handle  TEXT NOT NULL PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES aooth_users (id) ON DELETE CASCADE
) WITHOUT ROWID;
INSERT INTO aooth_handles VALUES('zoë','user-1');
INSERT INTO aooth_handles VALUES('zoë@example.com','user-1');
INSERT INTO aooth_handles VALUES('sealed','user-2');
INSERT INTO aooth_handles VALUES('sealed@example.com','user-2');
CREATE INDEX aooth_handles_user_id ON aooth_handles (user_id);
COMMIT;
