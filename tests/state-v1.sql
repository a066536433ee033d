-- Written by the first release from made-up telegrams. Never regenerate it.
BEGIN TRANSACTION;
CREATE TABLE destinations (
	name TEXT NOT NULL, 
	paced_until DOUBLE NOT NULL, 
	not_before DOUBLE NOT NULL, 
	failures INTEGER NOT NULL, 
	failing BOOLEAN NOT NULL, 
	error TEXT, 
	last_sent DOUBLE, 
	PRIMARY KEY (name)
);
INSERT INTO "destinations" VALUES('hook',1788231662.0,1.78823166297019386285e+09,1,0,'HTTP 503',1788231621.0);
CREATE TABLE documents (
	path TEXT NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (path)
);
INSERT INTO "documents" VALUES('engine/NORMAL/ledger/r0','{"channels":["hook"],"told":[[[[4,"41","43","\u30ec\u30d9\u30eb\uff14\u5927\u96e8\u5371\u967a\u8b66\u5831",true,0,"",false,"",0],1788231601.0,4,true,1788231621.0],[["warning","heavy_rain","1221000",""]]]],"held":[[[[4,"41","43","\u30ec\u30d9\u30eb\uff14\u5927\u96e8\u5371\u967a\u8b66\u5831",true,0,"",false,"",0],false,1788231921.0],[["warning","heavy_rain","1221000",""]]]],"fingerprint":"7f39766189a751c8","events":{"record_rain/K1":1788231662.0},"held_events":{},"episode":"msg_57769c0c2a686a6f1113097d","last_sent":1788231662.0,"count":2,"reported_until":null,"removed_at":null}');
INSERT INTO "documents" VALUES('engine/NORMAL/track/VPWS50/all','{"facts":[],"stamps":[[[1788231600.0,1788231520.0,""],["1221000"]]],"doubts":[]}');
INSERT INTO "documents" VALUES('engine/NORMAL/world/reformed','["1210000","1220200","1220300","1220400","1220500","1220600","1220700","1220800","1221000","1221100","1221200","1221300","1221500","1221600","1221700","1221800","1221900","1222000","1222100","1222200","1222300","1222400","1222500","1222600","1222700","1222800","1222900","1223000","1223100","1223200","1223300","1223400","1223500","1223600","1223700","1223800","1223900","1232200","1232900","1234200","1234700","1234900","1240300","1240900","1241000","1242100","1242200","1242300","1242400","1242600","1242700","1244100","1244300","1246300"]');
INSERT INTO "documents" VALUES('feed','{"interest":"2479da952da56489","validators":{"extra":{"if-none-match":"W/\"2ce53ccc\""},"regular":{"if-none-match":"W/\"b745f0ed\""},"extra_l":{"if-none-match":"W/\"65e9375\""}},"landmarks":["http://127.0.0.1:41503/data/20260901030100_3_VPBS50_120000.xml","http://127.0.0.1:41503/data/20260901030022_2_VPWW55_120000.xml","http://127.0.0.1:41503/data/20260901030001_1_VPWW55_120000.xml"],"newest":1788231660.0,"first_tried":1788231600.0,"polled":1788231662.0,"failures":0,"error":"","snapshot_listed":1788231600.0,"last_arrival":null,"gap":null,"queue":{},"lost":[]}');
INSERT INTO "documents" VALUES('health','{"checked":1788231662.0,"problem":null,"polled":1788231662.0,"pulse":1788231600.0,"downloads_waiting":0,"catching_up":false}');
INSERT INTO "documents" VALUES('tiles','{}');
INSERT INTO "documents" VALUES('engine/NORMAL/track/r06/heavy_rain','{"facts":[[[[3,"31","03","\u30ec\u30d9\u30eb\uff13\u5927\u96e8\u8b66\u5831",true,0,"",false,"",0],1788231622.0,[4,"41","43","\u30ec\u30d9\u30eb\uff14\u5927\u96e8\u5371\u967a\u8b66\u5831",true,0,"",false,"",0],1788231622.0,1788231622.0,0],["1221000"]]],"stamps":[[[1788231622.0,1788231622.0,"\u5343\u8449\u770c\u6c17\u8c61\u53f0"],["1222100","1223700","1222800","1242600","1210000","1220500","1220200","1222400","1223800","1244300","1222900","1241000","1234700","1223100","1242400","1222300","1223000","1221800","1221000","1220700","1221100","1221500","1220800","1223600","1223500","1232200","1240900","1242700","1222200","1242100","1244100","1220300","1221300","1223300","1234200","1221900","1222700","1223900","1246300","1222000","1232900","1221600","1223400","1221700","1240300","1222500","1220600","1234900","1242300","1220400","1242200","1221200","1222600","1223200"]]],"doubts":[]}');
INSERT INTO "documents" VALUES('engine/NORMAL/world/events','{"record_rain/K1":[["K1","record_rain","\u8a18\u9332\u7684\u77ed\u6642\u9593\u5927\u96e8",["120000"],[],null,false],["VPBS50","\u5e9c\u770c\u6c17\u8c61\u9632\u707d\u901f\u5831","\u5343\u8449\u770c\u6c17\u8c61\u53f0","",1788231660.0,"http://127.0.0.1:41503/data/20260901030100_3_VPBS50_120000.xml"],1788231660.0,"\u5343\u8449\u770c\u6c17\u8c61\u53f0",false]}');
CREATE TABLE kept (
	name TEXT NOT NULL, 
	at DOUBLE NOT NULL, 
	reason TEXT NOT NULL, 
	packed BLOB NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE messages (
	"key" TEXT NOT NULL, 
	id TEXT NOT NULL, 
	created DOUBLE NOT NULL, 
	purpose TEXT NOT NULL, 
	rule TEXT, 
	title TEXT NOT NULL, 
	level INTEGER NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "messages" VALUES('msg_57769c0c2a686a6f1113097d/ja:','msg_57769c0c2a686a6f1113097d',1788231621.0,'alert','r0','【レベル４大雨危険警報】千葉県 茂原市',4,'{"id": "msg_57769c0c2a686a6f1113097d", "purpose": "alert", "title": "【レベル４大雨危険警報】千葉県 茂原市", "body": "▲ 発表 レベル４大雨危険警報\n　千葉県：茂原市\n\n危険な場所から全員が避難する目安です。市町村の避難情報を確認してください。\n\n千葉県気象台 2026-09-01 12:00 JST 発表（ルール：r0）\nhttps://www.jma.go.jp/bosai/warning/#area_type=class20s&area_code=1221000\n出典：気象庁（jma-notifier が加工。非公式の通知です）", "level": 4, "language": "ja", "document": {"type": "alert", "timestamp": "2026-09-01T12:00:01+09:00", "data": {"id": "msg_57769c0c2a686a6f1113097d", "rule": "r0", "status": "通常", "title": "【レベル４大雨危険警報】千葉県 茂原市", "text": "【レベル４大雨危険警報】千葉県 茂原市\n▲ 発表 レベル４大雨危険警報\n　千葉県：茂原市\n\n危険な場所から全員が避難する目安です。市町村の避難情報を確認してください。\n\n千葉県気象台 2026-09-01 12:00 JST 発表（ルール：r0）\nhttps://www.jma.go.jp/bosai/warning/#area_type=class20s&area_code=1221000\n出典：気象庁（jma-notifier が加工。非公式の通知です）", "items": [{"area": {"code": "1221000", "name": "茂原市", "prefecture": "千葉県"}, "source": "warning", "hazard": "heavy_rain", "name": "レベル４大雨危険警報", "code": "41", "kind": "43", "level": 4, "previous_level": 0, "change": "rising"}], "telegram": {"type": "VPWW55", "title": "気象警報・注意報（Ｒ０６）（大雨）", "office": "千葉県気象台", "headline": "", "url": "http://127.0.0.1:41503/data/20260901030001_1_VPWW55_120000.xml"}, "level": 4, "late": false, "stale": false, "partial": false, "reminder": false, "message": null, "remaining": [], "missed": []}}, "link": "https://www.jma.go.jp/bosai/warning/#area_type=class20s&area_code=1221000", "html": "", "custom_body": null, "mentions": [], "episode": "msg_57769c0c2a686a6f1113097d", "prominent": true, "summary": null, "summary_level": 0, "sketch": null}');
INSERT INTO "messages" VALUES('msg_be8afd3cc7eb8d8dccd0fae9/ja:','msg_be8afd3cc7eb8d8dccd0fae9',1788231662.0,'alert','r0','【記録的短時間大雨】千葉県',4,'{"id": "msg_be8afd3cc7eb8d8dccd0fae9", "purpose": "alert", "title": "【記録的短時間大雨】千葉県", "body": "▲ 発表 記録的短時間大雨\n　千葉県\n\n千葉県気象台 2026-09-01 12:01 JST 発表（ルール：r0）\nhttps://www.jma.go.jp/bosai/warning/#area_type=offices&area_code=120000\n出典：気象庁（jma-notifier が加工。非公式の通知です）", "level": 4, "language": "ja", "document": {"type": "alert", "timestamp": "2026-09-01T12:01:00+09:00", "data": {"id": "msg_be8afd3cc7eb8d8dccd0fae9", "rule": "r0", "status": "通常", "title": "【記録的短時間大雨】千葉県", "text": "【記録的短時間大雨】千葉県\n▲ 発表 記録的短時間大雨\n　千葉県\n\n千葉県気象台 2026-09-01 12:01 JST 発表（ルール：r0）\nhttps://www.jma.go.jp/bosai/warning/#area_type=offices&area_code=120000\n出典：気象庁（jma-notifier が加工。非公式の通知です）", "items": [{"area": {"code": "120000", "name": "千葉県", "prefecture": "千葉県"}, "source": "bulletin", "hazard": "record_rain", "name": "記録的短時間大雨", "code": null, "kind": null, "level": 4, "previous_level": null, "change": "rising", "rainfall": []}], "telegram": {"type": "VPBS50", "title": "府県気象防災速報", "office": "千葉県気象台", "headline": "", "url": "http://127.0.0.1:41503/data/20260901030100_3_VPBS50_120000.xml"}, "level": 4, "late": false, "stale": false, "partial": false, "reminder": false, "message": null, "remaining": [], "missed": []}}, "link": "https://www.jma.go.jp/bosai/warning/#area_type=offices&area_code=120000", "html": "", "custom_body": null, "mentions": [], "episode": "msg_57769c0c2a686a6f1113097d", "prominent": true, "summary": null, "summary_level": 0, "sketch": null}');
CREATE TABLE outbox (
	seq INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	destination TEXT NOT NULL, 
	message TEXT NOT NULL, 
	episode TEXT, 
	created DOUBLE NOT NULL, 
	state TEXT DEFAULT 'pending' NOT NULL, 
	finished DOUBLE, 
	attempts INTEGER DEFAULT '0' NOT NULL, 
	plain BOOLEAN DEFAULT '0' NOT NULL, 
	diverted BOOLEAN DEFAULT '0' NOT NULL, 
	error TEXT, 
	UNIQUE (id, destination)
);
INSERT INTO "outbox" VALUES(1,'msg_57769c0c2a686a6f1113097d','hook','msg_57769c0c2a686a6f1113097d/ja:','msg_57769c0c2a686a6f1113097d',1788231621.0,'sent',1788231621.0,1,0,0,NULL);
INSERT INTO "outbox" VALUES(2,'msg_be8afd3cc7eb8d8dccd0fae9','hook','msg_be8afd3cc7eb8d8dccd0fae9/ja:','msg_57769c0c2a686a6f1113097d',1788231662.0,'pending',NULL,1,0,0,'HTTP 503');
CREATE TABLE schema_version (
	version INTEGER NOT NULL, 
	PRIMARY KEY (version)
);
INSERT INTO "schema_version" VALUES(1);
CREATE TABLE seen (
	source TEXT NOT NULL, 
	id TEXT NOT NULL, 
	at DOUBLE NOT NULL, 
	PRIMARY KEY (source, id)
);
INSERT INTO "seen" VALUES('feed','http://127.0.0.1:41503/data/20260901030000_0_VPWS50_010000.xml',1788231600.0);
INSERT INTO "seen" VALUES('feed','http://127.0.0.1:41503/data/20260901030001_1_VPWW55_120000.xml',1788231621.0);
INSERT INTO "seen" VALUES('feed','http://127.0.0.1:41503/data/20260901030022_2_VPWW55_120000.xml',1788231642.0);
INSERT INTO "seen" VALUES('feed','http://127.0.0.1:41503/data/20260901030100_3_VPBS50_120000.xml',1788231662.0);
CREATE TABLE threads (
	destination TEXT NOT NULL, 
	episode TEXT NOT NULL, 
	reference TEXT NOT NULL, 
	used DOUBLE NOT NULL, 
	PRIMARY KEY (destination, episode)
);
CREATE TABLE troubles (
	kind TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	since DOUBLE NOT NULL, 
	lasting BOOLEAN NOT NULL, 
	PRIMARY KEY (kind, subject)
);
CREATE INDEX ix_messages_created ON messages (created);
CREATE INDEX outbox_waiting ON outbox (destination, seq) WHERE finished IS NULL;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('outbox',2);
COMMIT;
