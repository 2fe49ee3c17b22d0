"""What programs and people call things. To learn another program's habit, add a name here.

Names are compared as `spelling.heading_key` gives them, unless a comment says otherwise. In each
list the likeliest comes first.
"""

import re


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Columns of a table, and signals of any file.
_TIME = r"(?:time(?:stamp)?|zeit|temps|tiempo|tempo|tijd)"
TIME = re.compile(
    r"(?:lsl|unix|elapsed|relative|date|local|system|device|sample)?"
    rf"{_TIME}(?:m?s|sec|seconds|points|axis|vec(?:tor)?|elapsed)?(?:ms)?"
    r"|t|ts|tvec|sec(?:onds)?|ms|millis|elapsed|clock"
)
COUNTER = re.compile(
    r"(?:sample|packet|package|frame|(?:adc)?seq(?:uence)?)s?(?:index|number|num|no|id|counter|count)?"
    r"|index|idx|(?:eeg)?counter|cnt|n|unnamed0"
)
TRIAL = re.compile(r"(?:trial|epoch)(?:id|number|no|index)?")
RUN = re.compile(r"(?:run|block)(?:id|number|no|index)?")
RATE = re.compile(r"sampl(?:e|ing)(?:rate|freq|frequency)|srate|sfreq|fs")  # OpenViBE 1
EVENT_TIME = re.compile(r"eventdate")  # OpenViBE: when the row's events really happened
EVENT_NUMBER = re.compile(r"markerindex")  # EmotivPRO: negative where a marker ends
MARKERS = (
    r"marker(?:s|channel|value|valueint|code|id|name|label)?\d*|mrk|mkr",
    r"events?(?:id|code|type|name|marker)?|cues?|annotations?|elements",  # the last: Mind Monitor
    r"labels?|class(?:label)?|condition|trialtype|target|task",
    r"trig(?:gers?)?(?:channel)?\d*|trg|sti(?:m(?:ulus|ulations?)?(?:code|channel)?)?\d*",
    r"status",
    r"(?:eeg)?(?:hardwaremarker|markerhardware)|softwaremarker",
)

# What a side signal says about the EEG beside it.
_OF_SAMPLES = r"(?:eeg|is|data|samples?|packets?)?(?:{})(?:indicator|flag|samples?|packets?)?"
ZERO_IF_INVALID = re.compile(_OF_SAMPLES.format("validation|valid(?:ity)?|good|headbandon"))
ZERO_IF_VALID = re.compile(
    _OF_SAMPLES.format("invalid|missing|bad|art[ie]fact|saturat(?:ed|ion)|railed|leadoff")
)
ZERO_IF_MEASURED = re.compile(_OF_SAMPLES.format("interp(?:olated?)?|dropped|lost|loss"))
# The value that means no contact, by the word beside the electrode's name.
NO_CONTACT = {"cq": 0, "quality": 0, "contact": 0, "contactquality": 0, "hsi": 4}

# A Unicorn's signals, which its programs may leave without names.
UNICORN = ("",) * 8 + _words("AccX AccY AccZ GyroX GyroY GyroZ Battery Counter Validation")

# These are searched for in a signal's whole name, in lower case.
NEVER_EEG = re.compile(
    r"eog|ecg|ekg|emg|(?:^|[^a-z])(?:acc|gyr|mag|aux|ergo|erg\d|gsr|eda|resp|temp(?!oral)|plet|ppg"
    r"|spo2|sao2|pulse|batt|analog|digital|imp|misc|photo|other|not used|counter|packet|sample"
    r"|time|index|valid|quality|loc\b|roc\b)|^[xyz]$"
)
NOT_EEG_UNLESS_PICKED = re.compile(
    r"marker|event|interpolat|quality|headband|contact|rawcq|sampling|unnamed|buffer|checksum"
    r"|(?:^|[^a-z])(?:cq|eq|hsi|pow|pm|mot|rssi|dc\d+|optics|heart|attention|meditation|mellow"
    r"|hr|light|diode|audio|mic|force|grip|chin|thor|abdo?|[ag][xyz]|pitch|roll|yaw|q[0-3]"
    r"|concentration|(?:low|mid|high)?(?:delta|theta|alpha|beta|gamma))(?![a-z])"
)
NOT_EEG_BESIDE_SITES = re.compile(r"^pol |\$")  # Nihon Kohden's polygraphic inputs
NUMBERED_INPUT = re.compile(  # the last are BioSemi's A1 to H32
    r"^(?:(?:eeg|exg|ch|chan|channel|electrode|e)[\W_]*)+\d+|^[a-h]\d\d?$"
)
RAW_AFFIX = re.compile(r"^raw[ _.-]+|[ _.-]+raw$", re.IGNORECASE)  # Mind Monitor's RAW_TP9

# Searched for in the lines above a table's header. Each finds a number, and perhaps its unit.
_NUMBER = r"(\d{1,6}(?:\.\d+|,\d{1,2}(?= ?k?hz))?)(?!\d) ?"
_IS = r"(?:[ _]?[(\[]hz[)\]])?(?: is| of)?[ \t\"=:,;]{1,9}(?:eeg_)?"
RATES_IN_TITLE = tuple(
    re.compile(pattern, re.IGNORECASE | re.MULTILINE)
    for pattern in (
        r"(?:^\W{0,9}rate|\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|srate|sfreq|fs"
        rf"|sampling(?=:)|abtast(?:rate|frequenz)|échantillonnage|muestreo)){_IS}{_NUMBER}(k?)",
        rf"\bsampl(?:e|ing)[ _]?(?:interval|period){_IS}{_NUMBER}([mµu]?s)\b",
        rf"(?:^\W{{0,9}}|\b(?:recorded|sampled) at ){_NUMBER}(k?)(?:hz|sps|samples/s)\W*$",
    )
)
RATE_IN_HEADING = re.compile(r"(?<!\d)(\d{1,6}(?:\.\d+)?) ?hz", re.IGNORECASE)

# Columns of an events file. A cue's own time comes before its trial's start.
_CUE = r"(?:cue|stim|stimulus|imagery|mi|task|go|gocue|arrow)"
_SAMPLE = r"samples?(?:index|idx|number|num|no)?"
_WHEN = rf"(?:onset|{_TIME}|start(?:ed)?|{_SAMPLE}|latency){{1,2}}"
ONSETS = tuple(
    map(
        re.compile,
        _words(
            rf"{_CUE}{_WHEN}|(?:{_WHEN}|t){_CUE} onset(?:time)? time {_TIME}|seconds "
            rf"(?:event|marker)(?:{_WHEN}|date) start(?:time)?|t (?:onset)?{_SAMPLE} "
            rf"pos(?:ition)? latency index "
            rf"(?:trial|fix|fixation|t)?{_WHEN}(?:trial)?"
        ),
    )
)
CUE = re.compile(_CUE)  # an onset if its numbers rise
OTHER_ONSETS = re.compile(rf"(?!end|stop|offset|resp|react)\w{{1,20}}{_WHEN}")
IN_SAMPLES = re.compile(rf".*{_SAMPLE}|sample.*|pos(?:ition)?|index")
EVENT_NAMES = _words(
    "trialtype label class condition event eventname eventtype marker cue description annotation "
    "type name trigger value code eventid eventcode identifier markervalue id"
)
LABEL_COLUMNS = _words("label labels classlabel class y truth trialtype")

# Variables of a MATLAB or NumPy file.
SIGNAL_VARIABLES = _words("data x eeg eegdata rawdata raweegdata epochs trials signal signals")
LABEL_VARIABLES = _words("labels label y classlabel classlabels ydec truey targets target")
EVENT_VARIABLES = _words("marker markers events event trigger triggers trig stim")
STIMULATION_VARIABLES = _words("stims")  # OpenViBE: rows of seconds, code and duration
EVENT_SAMPLE_VARIABLES = _words("pos cuesamples eventsamples onsetsamples latency sample")
EVENT_SECOND_VARIABLES = _words("onsets onset cuetimes eventtimes markertimes")
START_VARIABLES = _words("tmin xmin tminms")
LEAD_VARIABLES = _words("tstart epochstart")  # a start, if it lies before the cue
SPAN_VARIABLES = _words("window interval ival tlim timewindow epochwindow")  # start and stop
RATE_VARIABLES = _words(
    "fs sfreq srate rate fsample samprate samplerate samplingrate sampfreq samplefreq samplingfreq "
    "samplingfrequency s fshz sampleratehz samplingratehz hz"
)
NAME_VARIABLES = _words(
    "channels chnames channelnames channames chan chans channellabels clab electrodes chanlocs c"
)
UNIT_VARIABLES = _words("unit units")
