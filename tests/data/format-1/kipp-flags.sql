-- station.db as commit 9b6b02e wrote it. tests/operations/test_kipp_flags.py says what its sensors sent.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0003');
CREATE TABLE brackets (
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	stop BIGINT NOT NULL, 
	planned INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	settings JSON NOT NULL, 
	flags INTEGER NOT NULL, 
	PRIMARY KEY (time, instrument)
);
CREATE TABLE calibration_log (
	id INTEGER NOT NULL, 
	instrument TEXT NOT NULL, 
	quantity TEXT NOT NULL, 
	parameters JSON NOT NULL, 
	unit TEXT NOT NULL, 
	raw_unit TEXT NOT NULL, 
	source TEXT NOT NULL, 
	note TEXT NOT NULL, 
	created BIGINT NOT NULL, 
	valid_from BIGINT, 
	valid_until BIGINT, 
	declared JSON, 
	gain DOUBLE, 
	zero DOUBLE, 
	withdrawn BIGINT, 
	PRIMARY KEY (id)
);
INSERT INTO "calibration_log" VALUES(1,'global','ghi','{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}','W/m²','W/m²','configuration','',1797727925202,NULL,NULL,'{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}',1.0,0.0,NULL);
INSERT INTO "calibration_log" VALUES(2,'global','body_temperature','{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}','°C','°C','configuration','',1797727925205,NULL,NULL,'{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}',1.0,0.0,NULL);
INSERT INTO "calibration_log" VALUES(3,'global','status','{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}','','','configuration','',1797727925208,NULL,NULL,'{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}',1.0,0.0,NULL);
INSERT INTO "calibration_log" VALUES(4,'longwave','longwave_down','{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}','W/m²','W/m²','configuration','',1797727925209,NULL,NULL,'{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}',1.0,0.0,NULL);
INSERT INTO "calibration_log" VALUES(5,'longwave','body_temperature','{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}','°C','°C','configuration','',1797727925210,NULL,NULL,'{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}',1.0,0.0,NULL);
INSERT INTO "calibration_log" VALUES(6,'longwave','status','{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}','','','configuration','',1797727925210,NULL,NULL,'{"offset":0.0,"shadow_band":null,"kind":"linear","gain":1.0}',1.0,0.0,NULL);
CREATE TABLE channels (
	id INTEGER NOT NULL, 
	instrument TEXT NOT NULL, 
	quantity TEXT NOT NULL, 
	unit TEXT NOT NULL, 
	duration BIGINT NOT NULL, 
	plane TEXT NOT NULL, 
	tilt DOUBLE, 
	azimuth DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "channels" VALUES(1,'longwave','longwave_down','W/m²',0,'',NULL,NULL);
INSERT INTO "channels" VALUES(2,'longwave','body_temperature','°C',0,'',NULL,NULL);
INSERT INTO "channels" VALUES(3,'longwave','status','',0,'',NULL,NULL);
INSERT INTO "channels" VALUES(4,'global','ghi','W/m²',0,'',NULL,NULL);
INSERT INTO "channels" VALUES(5,'global','body_temperature','°C',0,'',NULL,NULL);
INSERT INTO "channels" VALUES(6,'global','status','',0,'',NULL,NULL);
CREATE TABLE clear_day_results (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	a DOUBLE NOT NULL, 
	b DOUBLE NOT NULL, 
	fitted INTEGER NOT NULL, 
	inputs TEXT NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
CREATE TABLE clear_hour_results (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	day BIGINT NOT NULL, 
	dni_clear DOUBLE NOT NULL, 
	clear INTEGER NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
CREATE TABLE clear_minute_results (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	clear INTEGER NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
INSERT INTO "clear_minute_results" VALUES(1750507200000,4,0,746731041);
CREATE TABLE clear_minute_results_ticks (stamp TEXT PRIMARY KEY, time BIGINT NOT NULL) WITHOUT ROWID;
INSERT INTO "clear_minute_results_ticks" VALUES('2025-06-21 12:00:00',1750507200000);
CREATE TABLE clock_results (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	shift BIGINT NOT NULL, 
	evidence TEXT NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
INSERT INTO "clock_results" VALUES(1750464420000,4,0,'',1101560605);
CREATE TABLE conflict_log (
	time BIGINT NOT NULL, 
	digest TEXT NOT NULL, 
	instrument TEXT NOT NULL, 
	quantity TEXT NOT NULL, 
	raw JSON NOT NULL, 
	PRIMARY KEY (time, digest)
);
CREATE TABLE dni_hours (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	dni DOUBLE NOT NULL, 
	clear_minutes INTEGER, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
CREATE TABLE event_log (
	id INTEGER NOT NULL, 
	time BIGINT NOT NULL, 
	digest TEXT NOT NULL, 
	level TEXT NOT NULL, 
	instrument TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	message TEXT NOT NULL, 
	stop BIGINT, 
	count BIGINT, 
	PRIMARY KEY (id)
);
INSERT INTO "event_log" VALUES(1,1750507199000,'4d5d940d8f02948d','info','','started','skystation 0.1.0 started with 2 instruments',NULL,NULL);
INSERT INTO "event_log" VALUES(2,1750507200000,'4b62dd2dc0a881ef','info','global','connected','connected to Kipp & Zonen SMP10, serial number 241234',NULL,NULL);
INSERT INTO "event_log" VALUES(3,1750507200000,'b07e9277ae5fb2f9','warning','longwave','sensor_status','the sensor reports a general error',NULL,NULL);
INSERT INTO "event_log" VALUES(4,1750507200000,'97973e6e6b3e56f1','info','longwave','connected','connected to Kipp & Zonen SGR4, serial number 241234',NULL,NULL);
INSERT INTO "event_log" VALUES(5,1750507200000,'40f4f4536d2e07e3','warning','global','sensor_status','the sensor reports a general error',NULL,NULL);
INSERT INTO "event_log" VALUES(6,1750507230000,'e1c5e3b2f017b15d','info','longwave','sensor_status_cleared','over: the sensor reports a general error',NULL,NULL);
INSERT INTO "event_log" VALUES(7,1750507250000,'9e4787f5bad70d00','info','global','sensor_status_cleared','over: the sensor reports a general error',NULL,NULL);
INSERT INTO "event_log" VALUES(8,1750507259000,'0978bbd487573a6e','info','','stopped','stopped',NULL,NULL);
CREATE TABLE frames (
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	path TEXT NOT NULL, 
	format TEXT NOT NULL, 
	sha256 TEXT NOT NULL, 
	size BIGINT NOT NULL, 
	taken BIGINT NOT NULL, 
	shutter TEXT NOT NULL, 
	exposure DOUBLE NOT NULL, 
	iso DOUBLE, 
	aperture DOUBLE, 
	removed BIGINT, 
	PRIMARY KEY (time, instrument, path)
);
CREATE TABLE irradiance_methods (
	id INTEGER NOT NULL, 
	time BIGINT NOT NULL, 
	name TEXT NOT NULL, 
	version INTEGER NOT NULL, 
	parameters JSON NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "irradiance_methods" VALUES(746731041,1797727927031,'clear-minutes',1,'{"min_coverage":0.8,"sun":"psa","site":{"latitude":42.7922,"longitude":-1.6292,"altitude":435.0}}');
INSERT INTO "irradiance_methods" VALUES(1101560605,1797727927073,'clock',1,'{"sun":"psa","site":{"latitude":42.7922,"longitude":-1.6292,"altitude":435.0}}');
INSERT INTO "irradiance_methods" VALUES(1277657209,1797727927006,'minutes',1,'{"solar_constant":1361.0,"stuck_after":"1800000ms","warn_only":["ghi_rare_limits","dni_rare_limits","dhi_rare_limits","ghi_clear_sky","k_global_max","clock_unsynchronised","doubtful"],"sun":"psa","together":[],"site":{"latitude":42.7922,"longitude":-1.6292,"altitude":435.0}}');
CREATE TABLE jobs (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	kind TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	start BIGINT NOT NULL, 
	stop BIGINT NOT NULL, 
	priority INTEGER NOT NULL, 
	state TEXT NOT NULL, 
	attempts INTEGER NOT NULL, 
	due BIGINT NOT NULL, 
	owner TEXT, 
	error TEXT
);
CREATE TABLE merges (
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	path TEXT, 
	format TEXT, 
	frames INTEGER, 
	version INTEGER, 
	calibration INTEGER, 
	photometry TEXT, 
	clipped DOUBLE, 
	sun_azimuth DOUBLE, 
	sun_elevation DOUBLE, 
	problem TEXT NOT NULL, 
	luminance JSON, 
	PRIMARY KEY (time, instrument)
);
CREATE TABLE minute_stats (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	mean DOUBLE, 
	min DOUBLE, 
	max DOUBLE, 
	std DOUBLE, 
	count INTEGER NOT NULL, 
	flags INTEGER NOT NULL, 
	tested INTEGER NOT NULL, 
	failed INTEGER NOT NULL, 
	warned INTEGER NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
INSERT INTO "minute_stats" VALUES(1750507200000,1,-130.0,-130.0,-130.0,0.0,30,0,0,0,0,1277657209);
INSERT INTO "minute_stats" VALUES(1750507200000,2,25.0,25.0,25.0,0.0,6,0,0,0,0,1277657209);
INSERT INTO "minute_stats" VALUES(1750507200000,4,812.0,812.0,812.0,0.0,10,0,37129,0,0,1277657209);
INSERT INTO "minute_stats" VALUES(1750507200000,5,25.0,25.0,25.0,0.0,6,0,0,0,0,1277657209);
CREATE TABLE minute_stats_ticks (stamp TEXT PRIMARY KEY, time BIGINT NOT NULL) WITHOUT ROWID;
INSERT INTO "minute_stats_ticks" VALUES('2025-06-21 12:00:00',1750507200000);
CREATE TABLE notes (
	id INTEGER NOT NULL, 
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	text TEXT NOT NULL, 
	author TEXT NOT NULL, 
	created BIGINT NOT NULL, 
	stop BIGINT, 
	withdrawn BIGINT, 
	PRIMARY KEY (id)
);
CREATE TABLE samples (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	calibration INTEGER NOT NULL, 
	raw DOUBLE NOT NULL, 
	flags INTEGER NOT NULL, 
	lag INTEGER, 
	value DOUBLE, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
INSERT INTO "samples" VALUES(1750507200000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507200000,2,5,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507200000,3,6,8.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507200000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507200000,5,2,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507200000,6,3,8.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507201000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507201000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507202000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507202000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507203000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507203000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507204000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507204000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507205000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507205000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507206000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507206000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507207000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507207000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507208000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507208000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507209000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507209000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507210000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507210000,2,5,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507210000,3,6,8.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507210000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507210000,5,2,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507210000,6,3,8.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507211000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507211000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507212000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507212000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507213000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507213000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507214000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507214000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507215000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507215000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507215000,6,3,24.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507216000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507216000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507217000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507217000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507218000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507218000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507219000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507219000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507220000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507220000,2,5,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507220000,3,6,8.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507220000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507220000,5,2,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507220000,6,3,2312.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507221000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507221000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507222000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507222000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507223000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507223000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507224000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507224000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507225000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507225000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507226000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507226000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507227000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507227000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507228000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507228000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507229000,1,4,-130.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507229000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507230000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507230000,2,5,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507230000,3,6,0.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507230000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507230000,5,2,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507230000,6,3,2312.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507231000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507231000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507232000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507232000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507233000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507233000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507234000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507234000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507235000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507235000,4,1,812.0,3,0,NULL);
INSERT INTO "samples" VALUES(1750507235000,6,3,10.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507236000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507236000,4,1,812.0,3,0,NULL);
INSERT INTO "samples" VALUES(1750507237000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507237000,4,1,812.0,3,0,NULL);
INSERT INTO "samples" VALUES(1750507238000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507238000,4,1,812.0,3,0,NULL);
INSERT INTO "samples" VALUES(1750507239000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507239000,4,1,812.0,3,0,NULL);
INSERT INTO "samples" VALUES(1750507240000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507240000,2,5,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507240000,3,6,0.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507240000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507240000,5,2,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507240000,6,3,8.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507241000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507241000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507242000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507242000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507243000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507243000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507244000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507244000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507245000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507245000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507245000,6,3,327688.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507246000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507246000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507247000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507247000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507248000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507248000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507249000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507249000,4,1,812.0,1,0,NULL);
INSERT INTO "samples" VALUES(1750507250000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507250000,2,5,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507250000,3,6,0.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507250000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507250000,5,2,25.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507250000,6,3,0.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507251000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507251000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507252000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507252000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507253000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507253000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507254000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507254000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507255000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507255000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507256000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507256000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507257000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507257000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507258000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507258000,4,1,812.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507259000,1,4,-130.0,0,0,NULL);
INSERT INTO "samples" VALUES(1750507259000,4,1,812.0,0,0,NULL);
CREATE TABLE samples_ticks (stamp TEXT PRIMARY KEY, time BIGINT NOT NULL) WITHOUT ROWID;
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:00',1750507200000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:01',1750507201000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:02',1750507202000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:03',1750507203000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:04',1750507204000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:05',1750507205000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:06',1750507206000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:07',1750507207000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:08',1750507208000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:09',1750507209000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:10',1750507210000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:11',1750507211000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:12',1750507212000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:13',1750507213000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:14',1750507214000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:15',1750507215000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:16',1750507216000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:17',1750507217000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:18',1750507218000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:19',1750507219000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:20',1750507220000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:21',1750507221000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:22',1750507222000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:23',1750507223000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:24',1750507224000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:25',1750507225000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:26',1750507226000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:27',1750507227000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:28',1750507228000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:29',1750507229000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:30',1750507230000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:31',1750507231000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:32',1750507232000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:33',1750507233000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:34',1750507234000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:35',1750507235000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:36',1750507236000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:37',1750507237000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:38',1750507238000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:39',1750507239000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:40',1750507240000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:41',1750507241000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:42',1750507242000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:43',1750507243000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:44',1750507244000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:45',1750507245000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:46',1750507246000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:47',1750507247000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:48',1750507248000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:49',1750507249000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:50',1750507250000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:51',1750507251000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:52',1750507252000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:53',1750507253000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:54',1750507254000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:55',1750507255000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:56',1750507256000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:57',1750507257000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:58',1750507258000);
INSERT INTO "samples_ticks" VALUES('2025-06-21 12:00:59',1750507259000);
CREATE TABLE scans (
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	stop BIGINT NOT NULL, 
	flags INTEGER NOT NULL, 
	luminance JSON, 
	radiance JSON, 
	PRIMARY KEY (time, instrument)
);
CREATE TABLE sky_checks (
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	quantity TEXT NOT NULL, 
	sun_azimuth DOUBLE NOT NULL, 
	sun_elevation DOUBLE NOT NULL, 
	tested INTEGER NOT NULL, 
	failed INTEGER NOT NULL, 
	used INTEGER NOT NULL, 
	missing TEXT NOT NULL, 
	out_of_range TEXT NOT NULL, 
	near_sun TEXT NOT NULL, 
	integral DOUBLE, 
	dhi DOUBLE, 
	lz_dv DOUBLE, 
	lz_dv_type INTEGER, 
	lz_dv_ambiguous BOOLEAN, 
	version INTEGER NOT NULL, 
	parameters JSON NOT NULL, 
	calibration INTEGER, 
	PRIMARY KEY (time, instrument, quantity)
);
CREATE TABLE sky_results (
	time BIGINT NOT NULL, 
	instrument TEXT NOT NULL, 
	quantity TEXT NOT NULL, 
	method TEXT NOT NULL, 
	region TEXT NOT NULL, 
	sky_type INTEGER, 
	residual DOUBLE, 
	runner_up INTEGER, 
	runner_up_residual DOUBLE, 
	gradation INTEGER, 
	indicatrix INTEGER, 
	misfit DOUBLE, 
	fits BOOLEAN, 
	symmetric_halves BOOLEAN, 
	reason TEXT NOT NULL, 
	PRIMARY KEY (time, instrument, quantity, method, region)
)
 WITHOUT ROWID

;
CREATE TABLE spool_marks (
	run TEXT NOT NULL, 
	sequence BIGINT NOT NULL, 
	PRIMARY KEY (run)
);
INSERT INTO "spool_marks" VALUES('23e567634904655c',2);
CREATE TABLE station (
	"key" TEXT NOT NULL, 
	value JSON NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "station" VALUES('site','{"name":"Roof","latitude":42.7922,"longitude":-1.6292,"altitude":435.0}');
INSERT INTO "station" VALUES('live settings','{"site.latitude":42.7922,"site.longitude":-1.6292,"site.altitude":435.0,"sky.min_sun_elevation":5.0,"sky.sun_exclusion":6.0,"sky.max_luminance":50000.0,"sky.max_radiance":300.0,"sky.diffuse_tolerance":0.3,"sky.min_coverage":0.33,"sky.max_misfit":0.25,"sky.reduction":"kobav","sky.methods":["robust","nl","rgi","rzl"],"sky.diffuse_instrument":null,"images.size":1000,"images.format":"hdr","images.methods":["robust","nl","rgi","rzl","rmse"],"qc.solar_constant":1361.0,"qc.stuck_after":"1800000ms","qc.warn_only":["ghi_rare_limits","dni_rare_limits","dhi_rare_limits","ghi_clear_sky","k_global_max","clock_unsynchronised","doubtful"],"qc.sun":"psa","qc.together":[],"clearsky.a_bounds":[0.7,1.4],"clearsky.b_bounds":[0.1,1.1],"clearsky.seed":"previous-day","clearsky.near_rule":"signed","clearsky.length_rule":"or","clearsky.max_rounds":20,"clearsky.min_coverage":0.8,"clearsky.enabled":true,"uv.albedo":0.1,"uv.perez_set":"allsitescomposite1990","uv.perez_table":null,"uv.extraterrestrial":9.7,"uv.max_pause":"600000ms","uv.shadow_band_coefficients":null,"tilt.albedo":0.2,"tilt.perez_set":"allsitescomposite1990","tilt.perez_table":null,"tilt.enabled":true,"tilt.planes":[],"the instruments":[["global","ghi"],["global","body_temperature"],["global","status"],["longwave","longwave_down"],["longwave","body_temperature"],["longwave","status"]],"the version of skystation":"0.1.0"}');
INSERT INTO "station" VALUES('bulk settings','{"site.latitude":42.7922,"site.longitude":-1.6292,"site.altitude":435.0,"sky.min_sun_elevation":5.0,"sky.sun_exclusion":6.0,"sky.max_luminance":50000.0,"sky.max_radiance":300.0,"sky.diffuse_tolerance":0.3,"sky.min_coverage":0.33,"sky.max_misfit":0.25,"sky.reduction":"kobav","sky.methods":["robust","nl","rgi","rzl"],"sky.diffuse_instrument":null,"images.size":1000,"images.format":"hdr","images.methods":["robust","nl","rgi","rzl","rmse"],"qc.solar_constant":1361.0,"qc.stuck_after":"1800000ms","qc.warn_only":["ghi_rare_limits","dni_rare_limits","dhi_rare_limits","ghi_clear_sky","k_global_max","clock_unsynchronised","doubtful"],"qc.sun":"psa","qc.together":[],"clearsky.a_bounds":[0.7,1.4],"clearsky.b_bounds":[0.1,1.1],"clearsky.seed":"previous-day","clearsky.near_rule":"signed","clearsky.length_rule":"or","clearsky.max_rounds":20,"clearsky.min_coverage":0.8,"clearsky.enabled":true,"uv.albedo":0.1,"uv.perez_set":"allsitescomposite1990","uv.perez_table":null,"uv.extraterrestrial":9.7,"uv.max_pause":"600000ms","uv.shadow_band_coefficients":null,"tilt.albedo":0.2,"tilt.perez_set":"allsitescomposite1990","tilt.perez_table":null,"tilt.enabled":true,"tilt.planes":[],"the instruments":[["global","ghi"],["global","body_temperature"],["global","status"],["longwave","longwave_down"],["longwave","body_temperature"],["longwave","status"]],"the version of skystation":"0.1.0"}');
INSERT INTO "station" VALUES('slots','{"global":1750507259000,"longwave":1750507259000}');
CREATE TABLE tilt_results (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	tilt DOUBLE NOT NULL, 
	azimuth DOUBLE NOT NULL, 
	measured DOUBLE, 
	kt_prime DOUBLE, 
	zenith DOUBLE NOT NULL, 
	beam DOUBLE NOT NULL, 
	ground DOUBLE NOT NULL, 
	isotropic DOUBLE NOT NULL, 
	koronakis DOUBLE NOT NULL, 
	badescu DOUBLE NOT NULL, 
	bugler DOUBLE NOT NULL, 
	temps_coulson DOUBLE NOT NULL, 
	hay DOUBLE NOT NULL, 
	hay_willmott DOUBLE NOT NULL, 
	ma_iqbal DOUBLE NOT NULL, 
	skartveit_olseth DOUBLE NOT NULL, 
	gueymard DOUBLE NOT NULL, 
	perez DOUBLE NOT NULL, 
	count INTEGER NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel, tilt, azimuth)
)
 WITHOUT ROWID

;
CREATE TABLE tilt_results_ticks (stamp TEXT PRIMARY KEY, time BIGINT NOT NULL) WITHOUT ROWID;
CREATE TABLE uv_results (
	time BIGINT NOT NULL, 
	channel INTEGER NOT NULL, 
	date TEXT NOT NULL, 
	dose DOUBLE NOT NULL, 
	peak_uv_index DOUBLE NOT NULL, 
	coverage DOUBLE NOT NULL, 
	measured DOUBLE NOT NULL, 
	method INTEGER NOT NULL, 
	PRIMARY KEY (time, channel)
)
 WITHOUT ROWID

;
CREATE UNIQUE INDEX channels_identity ON channels (instrument, quantity, duration, plane);
CREATE UNIQUE INDEX event_log_identity ON event_log (time, digest);
CREATE UNIQUE INDEX jobs_pending ON jobs (kind, subject, start, stop) WHERE state = 'pending';
CREATE INDEX jobs_order ON jobs (priority, id);
CREATE INDEX jobs_state ON jobs (state);
CREATE TRIGGER samples_raw BEFORE UPDATE OF time, channel, raw ON samples BEGIN SELECT RAISE(ABORT, 'raw samples are never edited'); END;
CREATE VIEW readings AS
        SELECT ticks.stamp AS time, c.instrument, c.quantity, s.raw,
               CASE WHEN s.flags & 3 = 0 THEN coalesce(s.value, (s.raw - k.zero) * k.gain) END AS value,
               k.unit, k.raw_unit, c.tilt, c.azimuth, c.duration / 1000.0 AS seconds,
               s.flags, s.lag AS lag_ms, s.calibration
        FROM samples_ticks ticks CROSS JOIN samples s ON s.time = ticks.time
        JOIN channels c ON c.id = s.channel
        JOIN calibration_log k ON k.id = s.calibration;
CREATE INDEX event_log_stamp ON event_log ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW events AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', e.time / 1000.0, 'unixepoch'), '.000', '') AS time, e.level, e.instrument, e.kind, e.message, replace(strftime('%Y-%m-%d %H:%M:%f', e.stop / 1000.0, 'unixepoch'), '.000', '') AS stop, e.count
        FROM event_log e;
CREATE VIEW calibrations AS
        SELECT id, instrument, quantity, replace(strftime('%Y-%m-%d %H:%M:%f', valid_from / 1000.0, 'unixepoch'), '.000', '') AS valid_from,
               replace(strftime('%Y-%m-%d %H:%M:%f', valid_until / 1000.0, 'unixepoch'), '.000', '') AS valid_until, parameters, source, note,
               replace(strftime('%Y-%m-%d %H:%M:%f', created / 1000.0, 'unixepoch'), '.000', '') AS created, replace(strftime('%Y-%m-%d %H:%M:%f', withdrawn / 1000.0, 'unixepoch'), '.000', '') AS withdrawn
        FROM calibration_log;
CREATE VIEW conflicts AS SELECT replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '') AS time, instrument, quantity, raw FROM conflict_log;
CREATE VIEW log_book AS
        SELECT id, replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '') AS time, replace(strftime('%Y-%m-%d %H:%M:%f', stop / 1000.0, 'unixepoch'), '.000', '') AS stop, instrument, kind, text, author
        FROM notes WHERE withdrawn IS NULL;
CREATE INDEX merges_stamp ON merges ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW pictures AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', m.time / 1000.0, 'unixepoch'), '.000', '') AS time, m.instrument, m.path, m.format, m.frames, m.photometry, m.clipped, m.problem,
               m.sun_azimuth, m.sun_elevation, m.version, m.calibration
        FROM merges m;
CREATE INDEX sky_results_stamp ON sky_results ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW sky_types AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', r.time / 1000.0, 'unixepoch'), '.000', '') AS time, r.instrument, r.quantity, r.method, r.region, r.sky_type,
               CASE WHEN c.failed <> 0 THEN 'failed' WHEN (c.tested & 4) <> 0 THEN 'passed' ELSE 'untested' END AS qc, rtrim(CASE WHEN (c.failed & 1) <> 0 THEN 'sun_elevation ' ELSE '' END || CASE WHEN (c.failed & 2) <> 0 THEN 'coverage ' ELSE '' END || CASE WHEN (c.failed & 4) <> 0 THEN 'diffuse ' ELSE '' END || CASE WHEN (c.failed & 8) <> 0 THEN 'irradiance ' ELSE '' END || CASE WHEN (c.failed & 16) <> 0 THEN 'log_book ' ELSE '' END) AS failed_tests, r.reason, r.fits, r.misfit,
               r.residual, r.runner_up, r.runner_up_residual, r.gradation, r.indicatrix, r.symmetric_halves,
               c.sun_azimuth, c.sun_elevation
        FROM sky_results r
        LEFT JOIN sky_checks c ON c.time = r.time AND c.instrument = r.instrument AND c.quantity = r.quantity;
CREATE INDEX sky_checks_stamp ON sky_checks ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW sky_quality AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', c.time / 1000.0, 'unixepoch'), '.000', '') AS time, c.instrument, c.quantity, CASE WHEN c.failed <> 0 THEN 'failed' WHEN (c.tested & 4) <> 0 THEN 'passed' ELSE 'untested' END AS qc,
               rtrim(CASE WHEN (c.failed & 1) <> 0 THEN 'sun_elevation ' ELSE '' END || CASE WHEN (c.failed & 2) <> 0 THEN 'coverage ' ELSE '' END || CASE WHEN (c.failed & 4) <> 0 THEN 'diffuse ' ELSE '' END || CASE WHEN (c.failed & 8) <> 0 THEN 'irradiance ' ELSE '' END || CASE WHEN (c.failed & 16) <> 0 THEN 'log_book ' ELSE '' END) AS failed_tests, rtrim(CASE WHEN (~(c.tested | 16) & 1) <> 0 THEN 'sun_elevation ' ELSE '' END || CASE WHEN (~(c.tested | 16) & 2) <> 0 THEN 'coverage ' ELSE '' END || CASE WHEN (~(c.tested | 16) & 4) <> 0 THEN 'diffuse ' ELSE '' END || CASE WHEN (~(c.tested | 16) & 8) <> 0 THEN 'irradiance ' ELSE '' END || CASE WHEN (~(c.tested | 16) & 16) <> 0 THEN 'log_book ' ELSE '' END) AS untested_tests,
               c.used, c.missing, c.out_of_range, c.near_sun, c.integral, c.dhi,
               c.lz_dv, c.lz_dv_type, c.lz_dv_ambiguous, c.sun_azimuth, c.sun_elevation,
               c.version, c.parameters, c.calibration
        FROM sky_checks c;
CREATE VIEW methods AS
        SELECT id, name, version, parameters, replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '') AS first_used FROM irradiance_methods;
CREATE VIEW minutes AS
        SELECT ticks.stamp AS time, c.instrument, c.quantity, r.mean,
               coalesce(r.min, r.mean) AS min, coalesce(r.max, r.mean) AS max,
               CASE WHEN r.count = 1 AND c.duration = 0 THEN 0 ELSE r.std END AS std, r.count,
               CASE WHEN r.failed <> 0 THEN 'failed' WHEN r.tested <> r.warned THEN 'passed' ELSE 'untested' END AS qc, CASE WHEN r.failed = 0 THEN '' ELSE rtrim(CASE WHEN r.failed & 1 <> 0 THEN 'ghi_physical_limits ' ELSE '' END || CASE WHEN r.failed & 2 <> 0 THEN 'dni_physical_limits ' ELSE '' END || CASE WHEN r.failed & 4 <> 0 THEN 'dhi_physical_limits ' ELSE '' END || CASE WHEN r.failed & 8 <> 0 THEN 'ghi_rare_limits ' ELSE '' END || CASE WHEN r.failed & 16 <> 0 THEN 'dni_rare_limits ' ELSE '' END || CASE WHEN r.failed & 32 <> 0 THEN 'dhi_rare_limits ' ELSE '' END || CASE WHEN r.failed & 64 <> 0 THEN 'closure ' ELSE '' END || CASE WHEN r.failed & 128 <> 0 THEN 'diffuse_ratio ' ELSE '' END || CASE WHEN r.failed & 256 <> 0 THEN 'ghi_clear_sky ' ELSE '' END || CASE WHEN r.failed & 512 <> 0 THEN 'dni_clear_sky ' ELSE '' END || CASE WHEN r.failed & 1024 <> 0 THEN 'k_beam_vs_global ' ELSE '' END || CASE WHEN r.failed & 2048 <> 0 THEN 'k_beam_max ' ELSE '' END || CASE WHEN r.failed & 4096 <> 0 THEN 'k_global_max ' ELSE '' END || CASE WHEN r.failed & 8192 <> 0 THEN 'k_bright_sky ' ELSE '' END || CASE WHEN r.failed & 16384 <> 0 THEN 'tracker_off ' ELSE '' END || CASE WHEN r.failed & 32768 <> 0 THEN 'stuck ' ELSE '' END || CASE WHEN r.failed & 65536 <> 0 THEN 'poa_range ' ELSE '' END || CASE WHEN r.failed & 131072 <> 0 THEN 'uv_range ' ELSE '' END || CASE WHEN r.failed & 262144 <> 0 THEN 'uv_diffuse_share ' ELSE '' END || CASE WHEN r.failed & 524288 <> 0 THEN 'uv_to_ghi ' ELSE '' END || CASE WHEN r.failed & 1048576 <> 0 THEN 'log_book ' ELSE '' END || CASE WHEN r.failed & 2097152 <> 0 THEN 'clock_unsynchronised ' ELSE '' END || CASE WHEN r.failed & 4194304 <> 0 THEN 'doubtful ' ELSE '' END) END AS failed_tests, CASE WHEN r.warned = 0 THEN '' ELSE rtrim(CASE WHEN r.warned & 1 <> 0 THEN 'ghi_physical_limits ' ELSE '' END || CASE WHEN r.warned & 2 <> 0 THEN 'dni_physical_limits ' ELSE '' END || CASE WHEN r.warned & 4 <> 0 THEN 'dhi_physical_limits ' ELSE '' END || CASE WHEN r.warned & 8 <> 0 THEN 'ghi_rare_limits ' ELSE '' END || CASE WHEN r.warned & 16 <> 0 THEN 'dni_rare_limits ' ELSE '' END || CASE WHEN r.warned & 32 <> 0 THEN 'dhi_rare_limits ' ELSE '' END || CASE WHEN r.warned & 64 <> 0 THEN 'closure ' ELSE '' END || CASE WHEN r.warned & 128 <> 0 THEN 'diffuse_ratio ' ELSE '' END || CASE WHEN r.warned & 256 <> 0 THEN 'ghi_clear_sky ' ELSE '' END || CASE WHEN r.warned & 512 <> 0 THEN 'dni_clear_sky ' ELSE '' END || CASE WHEN r.warned & 1024 <> 0 THEN 'k_beam_vs_global ' ELSE '' END || CASE WHEN r.warned & 2048 <> 0 THEN 'k_beam_max ' ELSE '' END || CASE WHEN r.warned & 4096 <> 0 THEN 'k_global_max ' ELSE '' END || CASE WHEN r.warned & 8192 <> 0 THEN 'k_bright_sky ' ELSE '' END || CASE WHEN r.warned & 16384 <> 0 THEN 'tracker_off ' ELSE '' END || CASE WHEN r.warned & 32768 <> 0 THEN 'stuck ' ELSE '' END || CASE WHEN r.warned & 65536 <> 0 THEN 'poa_range ' ELSE '' END || CASE WHEN r.warned & 131072 <> 0 THEN 'uv_range ' ELSE '' END || CASE WHEN r.warned & 262144 <> 0 THEN 'uv_diffuse_share ' ELSE '' END || CASE WHEN r.warned & 524288 <> 0 THEN 'uv_to_ghi ' ELSE '' END || CASE WHEN r.warned & 1048576 <> 0 THEN 'log_book ' ELSE '' END || CASE WHEN r.warned & 2097152 <> 0 THEN 'clock_unsynchronised ' ELSE '' END || CASE WHEN r.warned & 4194304 <> 0 THEN 'doubtful ' ELSE '' END) END AS warnings,
               c.unit, c.tilt, c.azimuth, CASE WHEN c.duration > 60000 THEN c.duration / 1000 ELSE 60 END AS seconds, r.flags, r.method
        FROM minute_stats_ticks ticks CROSS JOIN minute_stats r ON r.time = ticks.time JOIN channels c ON c.id = r.channel;
CREATE VIEW qc_tests AS
        SELECT ticks.stamp AS time, c.instrument, c.quantity, c.tilt, c.azimuth, t.test,
               CASE WHEN (r.failed | r.warned) & t.mask <> 0 THEN 'failed' ELSE 'passed' END AS outcome,
               r.warned & t.mask <> 0 AS only_warns
        FROM minute_stats_ticks ticks CROSS JOIN minute_stats r ON r.time = ticks.time JOIN channels c ON c.id = r.channel CROSS JOIN (SELECT 'ghi_physical_limits' AS test, 1 AS mask UNION ALL SELECT 'dni_physical_limits' AS test, 2 AS mask UNION ALL SELECT 'dhi_physical_limits' AS test, 4 AS mask UNION ALL SELECT 'ghi_rare_limits' AS test, 8 AS mask UNION ALL SELECT 'dni_rare_limits' AS test, 16 AS mask UNION ALL SELECT 'dhi_rare_limits' AS test, 32 AS mask UNION ALL SELECT 'closure' AS test, 64 AS mask UNION ALL SELECT 'diffuse_ratio' AS test, 128 AS mask UNION ALL SELECT 'ghi_clear_sky' AS test, 256 AS mask UNION ALL SELECT 'dni_clear_sky' AS test, 512 AS mask UNION ALL SELECT 'k_beam_vs_global' AS test, 1024 AS mask UNION ALL SELECT 'k_beam_max' AS test, 2048 AS mask UNION ALL SELECT 'k_global_max' AS test, 4096 AS mask UNION ALL SELECT 'k_bright_sky' AS test, 8192 AS mask UNION ALL SELECT 'tracker_off' AS test, 16384 AS mask UNION ALL SELECT 'stuck' AS test, 32768 AS mask UNION ALL SELECT 'poa_range' AS test, 65536 AS mask UNION ALL SELECT 'uv_range' AS test, 131072 AS mask UNION ALL SELECT 'uv_diffuse_share' AS test, 262144 AS mask UNION ALL SELECT 'uv_to_ghi' AS test, 524288 AS mask UNION ALL SELECT 'log_book' AS test, 1048576 AS mask UNION ALL SELECT 'clock_unsynchronised' AS test, 2097152 AS mask UNION ALL SELECT 'doubtful' AS test, 4194304 AS mask) t WHERE r.tested & t.mask <> 0;
CREATE VIEW uv_minutes AS
        SELECT ticks.stamp AS time, c.instrument, c.quantity, c.tilt, c.azimuth, r.mean AS uver,
               CASE WHEN r.mean > 0 THEN 40 * r.mean ELSE 0 END AS uv_index, CASE WHEN r.failed <> 0 THEN 'failed' WHEN r.tested <> r.warned THEN 'passed' ELSE 'untested' END AS qc
        FROM minute_stats_ticks ticks CROSS JOIN minute_stats r ON r.time = ticks.time JOIN channels c ON c.id = r.channel WHERE c.quantity IN ('uver_global', 'uver_diffuse', 'uver_tilted');
CREATE INDEX uv_results_stamp ON uv_results ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW uv_days AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', r.time / 1000.0, 'unixepoch'), '.000', '') AS time, r.date, c.instrument, c.quantity, c.tilt, c.azimuth,
               r.dose, r.peak_uv_index, r.coverage, r.measured, r.method
        FROM uv_results r JOIN channels c ON c.id = r.channel;
CREATE INDEX clock_results_stamp ON clock_results ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW clock_checks AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', r.time / 1000.0, 'unixepoch'), '.000', '') AS time, c.instrument, r.shift / 60000 AS minutes_ahead, r.evidence, r.method
        FROM clock_results r JOIN channels c ON c.id = r.channel;
CREATE VIEW clear_minutes AS
        SELECT ticks.stamp AS time, c.instrument, r.clear <> 0 AS clear, r.method FROM clear_minute_results_ticks ticks CROSS JOIN clear_minute_results r ON r.time = ticks.time JOIN channels c ON c.id = r.channel;
CREATE INDEX clear_hour_results_stamp ON clear_hour_results ((replace(strftime('%Y-%m-%d %H:%M:%f', time / 1000.0, 'unixepoch'), '.000', '')));
CREATE VIEW clear_hours AS
        SELECT replace(strftime('%Y-%m-%d %H:%M:%f', r.time / 1000.0, 'unixepoch'), '.000', '') AS time, c.instrument, h.dni, r.dni_clear, r.clear <> 0 AS clear, d.a, d.b,
               d.fitted <> 0 AS fitted, h.clear_minutes, r.method
        FROM clear_hour_results r JOIN channels c ON c.id = r.channel
        JOIN dni_hours h ON h.time = r.time AND h.channel = r.channel
        JOIN clear_day_results d ON d.time = r.day AND d.channel = r.channel;
CREATE VIEW clear_sky_comparison AS
        SELECT instrument, CASE WHEN most = 0 THEN 0 ELSE most - 9 END AS fewest_minutes, most AS most_minutes,
               count(*) AS hours, avg(CASE WHEN clear THEN 100.0 ELSE 0.0 END) AS percent_clear
        FROM (SELECT instrument, clear, (clear_minutes + 9) / 10 * 10 AS most
              FROM clear_hours WHERE clear_minutes IS NOT NULL) h
        GROUP BY instrument, most;
CREATE VIEW tilted AS
        SELECT ticks.stamp AS time, c.instrument,
               CASE WHEN c.quantity IN ('uver_global', 'uver_tilted') THEN 'erythemal' ELSE 'broadband' END AS band,
               r.tilt, r.azimuth, m.model, CASE m.model WHEN 'isotropic' THEN r.isotropic WHEN 'koronakis' THEN r.koronakis WHEN 'badescu' THEN r.badescu WHEN 'bugler' THEN r.bugler WHEN 'temps-coulson' THEN r.temps_coulson WHEN 'hay' THEN r.hay WHEN 'hay-willmott' THEN r.hay_willmott WHEN 'ma-iqbal' THEN r.ma_iqbal WHEN 'skartveit-olseth' THEN r.skartveit_olseth WHEN 'gueymard' THEN r.gueymard WHEN 'perez' THEN r.perez END AS modelled, r.measured, r.beam, r.ground,
               r.zenith, r.kt_prime, r.count,
               CASE WHEN m.model = 'ma-iqbal' THEN 'unconfirmed' ELSE '' END AS note, r.method
        FROM tilt_results_ticks ticks CROSS JOIN tilt_results r ON r.time = ticks.time JOIN channels c ON c.id = r.channel CROSS JOIN (SELECT 'isotropic' AS model UNION ALL SELECT 'koronakis' AS model UNION ALL SELECT 'badescu' AS model UNION ALL SELECT 'bugler' AS model UNION ALL SELECT 'temps-coulson' AS model UNION ALL SELECT 'hay' AS model UNION ALL SELECT 'hay-willmott' AS model UNION ALL SELECT 'ma-iqbal' AS model UNION ALL SELECT 'skartveit-olseth' AS model UNION ALL SELECT 'gueymard' AS model UNION ALL SELECT 'perez' AS model) m;
CREATE VIEW tilt_errors AS
        SELECT instrument, band, tilt, azimuth, model, s.sky, count(*) AS count,
               100 * avg(modelled - measured) / nullif(avg(measured), 0) AS mbd,
               100 * avg(abs(modelled - measured)) / nullif(avg(measured), 0) AS mad,
               100 * sqrt(avg((modelled - measured) * (modelled - measured))) / nullif(avg(measured), 0) AS rmsd,
               note
        FROM tilted CROSS JOIN (SELECT 'all' AS sky UNION ALL SELECT 'clear') s
        WHERE measured IS NOT NULL AND zenith < 70 AND (s.sky = 'all' OR kt_prime > 0.7)
        GROUP BY instrument, band, tilt, azimuth, model, s.sky, note;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',6);
COMMIT;
