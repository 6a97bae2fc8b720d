-- A dump of a store with a deferred forward, a deferred post and a member who has left.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE content (
    id      TEXT NOT NULL PRIMARY KEY,
    spilled BIGINT NOT NULL,     -- the bytes are in spool/<id>
    bytes   BLOB NOT NULL
  );
INSERT INTO "content" VALUES('1MA9PE7QBJXXRRPD',0,X'444B494D322D5369676E61747572653A20693D313B206D3D313B20743D313739373736393333383B20643D6F726967696E2E6578616D706C653B0D0A096D663D50474675626B4276636D6C6E615734755A586868625842735A54343D3B2072743D50474A76596B426D643251755A586868625842735A54343D3B0D0A09733D65313A656432353531392D7368613235363A5772497958784533362B2B324B32783972497537445058654E515A69794B7058765A3532327444746E68675153336368644472360D0A096770414D4D3230455837767861545443587337374642792B50415347714E716943413D3D3B0D0A4D6573736167652D496E7374616E63653A206D3D313B0D0A09683D7368613235363A6479496A4A41484B43594B744973455866364469424C413452336E536C6F42324D323058753337546957513D3A3464614E3731484E646E2F643553534A4E726D410D0A0934476E446F535533755377392F4E3159734B4A4F6846633D3B0D0A46726F6D3A20416E6E203C616E6E406F726967696E2E6578616D706C653E0D0A546F3A20626F62406677642E6578616D706C650D0A5375626A6563743A204C756E63680D0A446174653A204D6F6E2C2034204A616E20323032372031323A30303A3030202B303030300D0A4D6573736167652D49443A203C6C756E6368406F726967696E2E6578616D706C653E0D0A0D0A4174206E6F6F6E3F0D0A');
INSERT INTO "content" VALUES('1MA9PE7RC8KV318Y',0,X'444B494D322D5369676E61747572653A20693D313B206D3D313B20743D313739373736393333383B20643D6F726967696E2E6578616D706C653B0D0A096D663D50474675626B4276636D6C6E615734755A586868625842735A54343D3B2072743D5047526C646B426D643251755A586868625842735A54343D3B0D0A09733D65313A656432353531392D7368613235363A692B79706663315754446D426961424D4E796F78726C2B38665A6D3843567963795964794C5244426158663153747933593452680D0A09757732542F7A4632504C463057514F7336766A7848502F6B784C42327A45686A43773D3D3B0D0A4D6573736167652D496E7374616E63653A206D3D313B0D0A09683D7368613235363A6479496A4A41484B43594B744973455866364469424C413452336E536C6F42324D323058753337546957513D3A3464614E3731484E646E2F643553534A4E726D410D0A0934476E446F535533755377392F4E3159734B4A4F6846633D3B0D0A46726F6D3A20416E6E203C616E6E406F726967696E2E6578616D706C653E0D0A546F3A20626F62406677642E6578616D706C650D0A5375626A6563743A204C756E63680D0A446174653A204D6F6E2C2034204A616E20323032372031323A30303A3030202B303030300D0A4D6573736167652D49443A203C6C756E6368406F726967696E2E6578616D706C653E0D0A0D0A4174206E6F6F6E3F0D0A');
CREATE TABLE ended (
    moment BIGINT NOT NULL,
    id     TEXT NOT NULL,
    PRIMARY KEY (moment, id)
  ) WITHOUT ROWID;
CREATE TABLE member (
    list        TEXT NOT NULL,
    folded      TEXT NOT NULL,
    address     TEXT NOT NULL,
    standing    BIGINT NOT NULL,  -- 0 as in the file, 1 added, 2 removed
    suspended   BIGINT NOT NULL,
    score       BIGINT NOT NULL,
    last_bounce BIGINT NOT NULL,
    PRIMARY KEY (list, folded)
  ) WITHOUT ROWID;
INSERT INTO "member" VALUES('dev@fwd.example','one@dest.example','<one@dest.example>',2,0,0,0);
CREATE TABLE memo (
    name    BLOB NOT NULL PRIMARY KEY,
    value   BLOB NOT NULL,
    expires BIGINT NOT NULL
  ) WITHOUT ROWID;
INSERT INTO "memo" VALUES(X'6D656D6265723A34346D627961336C77727836737232797A673272',X'646576406677642E6578616D706C6520746872656540646573742E6578616D706C65',1813321338);
INSERT INTO "memo" VALUES(X'6D656D6265723A6F707570796A6F6B326E64666572636F35706263',X'646576406677642E6578616D706C652074776F40646573742E6578616D706C65',1813321338);
CREATE TABLE message (
    id         TEXT NOT NULL PRIMARY KEY,
    arrived    BIGINT NOT NULL,
    sender     TEXT NOT NULL,
    message_id TEXT NOT NULL,
    subject    TEXT NOT NULL,
    size       BIGINT NOT NULL,
    live       BIGINT NOT NULL,  -- how many of its recipients are
    kept       BIGINT NOT NULL,  -- the content stays until then even with none, or 0
    arrival    TEXT NOT NULL   -- JSON
  );
INSERT INTO "message" VALUES('1MA9PE7QBJXXRRPD',1797769338,'<ann@origin.example>','<lunch@origin.example>','Lunch',523,1,0,'{"time":1797769338,"origin":"outside","sender":"<ann@origin.example>","may_bounce":true,"received":"Received: from client.test ([127.0.0.1])\r\n\tby mx.fwd.example (baton) with ESMTP id 1MA9PE7QBJXXRRPD\r\n\tfor <bob@fwd.example>;\r\n\tSun, 20 Dec 2026 12:22:18 +0000","results":"mx.fwd.example;\r\n\tdkim2=pass header.d=origin.example;\r\n\tdkim=none;\r\n\tspf=none smtp.mailfrom=origin.example;\r\n\tdmarc=none header.from=origin.example;\r\n\tarc=none smtp.remote-ip=127.0.0.1","arc_status":"none","chain_rules":"09","passes_both_drafts":true,"body_hash":"4daN71HNdn/d5SSJNrmA4GnDoSU3uSw9/N1YsKJOhFc=","copies":[{"rule":"bob@fwd.example (baton.toml:17)","forwarder":"bob@fwd.example","leaves":true,"subject_prefix":"[fwd]","chain":"extend","custodian":"<bob@fwd.example>","serves_draft01":true,"dkim1_domain":"fwd.example","seals":true}]}');
INSERT INTO "message" VALUES('1MA9PE7RC8KV318Y',1797769338,'<ann@origin.example>','<lunch@origin.example>','Lunch',523,2,0,'{"time":1797769338,"origin":"outside","sender":"<ann@origin.example>","may_bounce":true,"received":"Received: from client.test ([127.0.0.1])\r\n\tby mx.fwd.example (baton) with ESMTP id 1MA9PE7RC8KV318Y\r\n\tfor <dev@fwd.example>;\r\n\tSun, 20 Dec 2026 12:22:18 +0000","results":"mx.fwd.example;\r\n\tdkim2=pass header.d=origin.example;\r\n\tdkim=none;\r\n\tspf=none smtp.mailfrom=origin.example;\r\n\tdmarc=none header.from=origin.example;\r\n\tarc=none smtp.remote-ip=127.0.0.1","arc_status":"none","chain_rules":"09","passes_both_drafts":true,"body_hash":"4daN71HNdn/d5SSJNrmA4GnDoSU3uSw9/N1YsKJOhFc=","copies":[{"rule":"list dev@fwd.example (baton.toml:10)","forwarder":"dev@fwd.example","leaves":true,"list":"<dev@fwd.example>","unsubscribe_uris":["mailto:dev-unsubscribe+{}@fwd.example"],"subject_prefix":"[dev]","footer":"Bye","add_headers":[{"name":"List-Unsubscribe","value":"<mailto:dev-unsubscribe@fwd.example>"},{"name":"List-Subscribe","value":"<mailto:dev-request@fwd.example?subject=subscribe>"},{"name":"List-Help","value":"<mailto:dev-request@fwd.example?subject=help>"},{"name":"List-Owner","value":"<mailto:dev-owner@fwd.example>"},{"name":"List-Post","value":"<mailto:dev@fwd.example>"},{"name":"List-Id","value":"<dev.fwd.example>"},{"name":"Precedence","value":"list"}],"remove_headers":["List-Unsubscribe-Post","List-Unsubscribe","List-Subscribe","List-Help","List-Owner","List-Archive","List-Post","List-Id","Precedence"],"chain":"extend","custodian":"<dev@fwd.example>","exploded":true,"serves_draft01":true,"dkim1_domain":"fwd.example","seals":true}]}');
CREATE TABLE node (
    id      BIGINT NOT NULL PRIMARY KEY,
    expires BIGINT NOT NULL
  );
CREATE TABLE recipient (
    message     TEXT NOT NULL,
    position    BIGINT NOT NULL,
    copy        BIGINT NOT NULL,
    address     TEXT NOT NULL,
    return_path TEXT NOT NULL,
    destination TEXT NOT NULL,
    arrived_for TEXT NOT NULL,
    notify      TEXT NOT NULL,
    original    TEXT NOT NULL,  -- ORCPT
    warned      BIGINT NOT NULL,
    state       TEXT NOT NULL,
    owner       BIGINT NOT NULL,  -- the process that has claimed it
    claim       BIGINT NOT NULL,  -- differs each time that it is claimed
    live        BIGINT NOT NULL DEFAULT 1,
    due         BIGINT NOT NULL DEFAULT 0,
    attempts    BIGINT NOT NULL DEFAULT 0,
    story       TEXT NOT NULL DEFAULT '',  -- a line for each attempt, the newest first
    PRIMARY KEY (message, position)
  ) WITHOUT ROWID;
INSERT INTO "recipient" VALUES('1MA9PE7QBJXXRRPD',0,0,'<robert@dest.example>','<SRS0=ACJOJ5LI=KH=origin.example=ann@fwd.example>','mx:dest.example','<bob@fwd.example>','','',0,'waiting',0,32469139176192,1,1797769338811,1,'1797769338 deferred at mx10.dest.example: 450 4.2.0 Later
');
INSERT INTO "recipient" VALUES('1MA9PE7RC8KV318Y',0,0,'<three@dest.example>','<dev-bounces+44mbya3lwrx6sr2yzg2r@fwd.example>','mx:dest.example','<dev@fwd.example>','','',1,'waiting',0,49394272615145,1,1797769338847,1,'1797769338 deferred at mx10.dest.example: 450 4.2.0 Later
');
INSERT INTO "recipient" VALUES('1MA9PE7RC8KV318Y',1,0,'<two@dest.example>','<dev-bounces+opupyjok2ndferco5pbc@fwd.example>','mx:dest.example','<dev@fwd.example>','','',1,'waiting',0,49394272615145,1,1797769338845,1,'1797769338 deferred at mx10.dest.example: 450 4.2.0 Later
');
CREATE TABLE sighting (
    number      INTEGER PRIMARY KEY,     -- ascends with expires
    fingerprint TEXT NOT NULL UNIQUE,
    copies      BIGINT NOT NULL,
    expires     BIGINT NOT NULL
  );
INSERT INTO "sighting" VALUES(1,'KZiyRzxEFAqY8i9tt1gA',1,1799065338);
INSERT INTO "sighting" VALUES(2,'JzlljCclpyger/XN0Dev',1,1799065338);
CREATE INDEX message_kept ON message (kept) WHERE kept > 0;
CREATE INDEX content_spilled ON content (id) WHERE spilled = 1;
CREATE INDEX recipient_due ON recipient (state, due, destination) WHERE live = 1;
CREATE INDEX memo_expires ON memo (expires);
COMMIT;
